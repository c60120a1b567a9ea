"""Documented remedies for raw data. Each one warns, with a count, when it changes anything."""
