"""The arithmetic that every method shares. It reads no file and knows no model."""
