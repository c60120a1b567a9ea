"""Stage 4: the roles that a header gives to columns are checked against their numbers."""
