"""Stage 2: the text of one cell becomes a number, an age, a period or a known word."""
