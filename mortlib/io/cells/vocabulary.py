"""The words of ``vocabulary.toml``, with all its languages taken together."""

import re
import tomllib
import unicodedata
from pathlib import Path

_LANGUAGES = tomllib.loads(Path(__file__).with_suffix(".toml").read_text(encoding="utf-8"))


def unaccented(text: str) -> str:
    """Text without accents, and with full-width and raised signs as the usual ones."""
    if text.isascii():
        return text
    return "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))


def _entries(section: str, name: str) -> list[str]:
    found = (language.get(section, {}).get(name) for language in _LANGUAGES.values())
    return [unaccented(entry) for entry in found if entry]


def words_under(section: str, name: str) -> list[str]:
    """The words of one entry, in their order."""
    return " ".join(_entries(section, name)).split()


def either(section: str, name: str) -> str:
    """A regular expression for any one of those words, the longest first."""
    longest_first = sorted(words_under(section, name), key=len)[::-1]
    return f"(?:{'|'.join(map(re.escape, longest_first))})"


def pattern(section: str, name: str) -> str:
    """The regular expressions of one entry, as one."""
    return f"(?:{'|'.join(_entries(section, name))})"
