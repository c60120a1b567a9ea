"""One module per command: its ``register`` declares the arguments, and the function to call."""

from argparse import ArgumentParser
from collections.abc import Callable

# Makes a command's parser. It takes the arguments of argparse's ``add_parser``.
AddCommand = Callable[..., ArgumentParser]
