"""Stage 3: the rows of a sheet become blocks, each a table with its header and its titles."""
