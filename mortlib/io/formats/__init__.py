"""Stage 1: a file becomes sheets, each a grid of rows. Nothing here knows what a cell means."""
