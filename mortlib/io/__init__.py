"""Readers and the named data sets. Nothing here knows a model."""
