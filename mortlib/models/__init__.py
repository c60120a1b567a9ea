"""Forecasting methods, one to a file. No model reads a file."""
