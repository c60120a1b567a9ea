"""One module per command: ``add_to`` declares its arguments and its handler."""
