"""The user's text, as it is compared and as messages quote it."""

import re


def fold(text: object) -> str:
    """Text without its letter case or spare spaces."""
    return " ".join(str(text).casefold().split())


def shown(text: str) -> str:
    """A cell as a message quotes it, without the exponent that marks a workbook's fractions."""
    text = re.sub(r"(?<=\d)e0$", "", text)
    return repr(text if len(text) <= 60 else text[:57] + "...")
