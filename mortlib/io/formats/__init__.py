"""Stage 1: a file becomes sheets, each of which gives its rows as lists of text."""
