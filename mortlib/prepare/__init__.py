"""The one set of remedies for raw data. Each warns, with a count, when it changes anything."""
