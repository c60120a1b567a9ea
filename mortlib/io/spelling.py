"""The user's text, as it is compared and as messages quote it."""

from collections.abc import Iterable


def fold(text: object) -> str:
    """Text without its letter case or spare spaces."""
    return " ".join(str(text).casefold().split())


def shown(text: str) -> str:
    """A cell as a message quotes it."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def some(texts: Iterable[str], most: int = 6) -> str:
    """The first few of a list, and the count of the others.

    >>> some("abcd", 2)
    'a, b and 2 more'
    """
    listed = list(texts)
    more = f" and {len(listed) - most:,} more" if len(listed) > most else ""
    return ", ".join(listed[:most]) + more
