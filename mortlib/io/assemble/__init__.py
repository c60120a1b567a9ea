"""Stage 5: the blocks of all the files become one checked Dataset of death rates."""
