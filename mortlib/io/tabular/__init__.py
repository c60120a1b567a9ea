"""Tables as people save them: bytes to rows, rows to blocks, blocks to pieces, pieces to rates."""
