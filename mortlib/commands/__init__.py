"""One module per command: ``add_to`` declares its arguments and its handler."""

from argparse import ArgumentParser
from collections.abc import Callable

# Makes a command's parser. It takes the arguments of argparse's ``add_parser``.
AddCommand = Callable[..., ArgumentParser]
