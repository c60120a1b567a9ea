"""Put text into HTML or Markdown so that it shows as it is, whatever signs it contains."""

import re
from collections.abc import Mapping
from html import escape

from mortlib.errors import BuildError

# Matches a fenced block of code, which is left alone, or else a reference such as {glue}`e0`.
_GLUE = re.compile(r"^```.*?^```|(?<!`)\{glue\}`([\w.-]+)`", re.MULTILINE | re.DOTALL)
_MARKDOWN_SIGNS = re.compile(r"([\\`*_{}\[\]<>&|#$!~]|^[-+=:%(]|(?<=\d)[.)](?= ))")


def escape_html(value: object) -> str:
    """Any value as one line of HTML text."""
    return escape(" ".join(str(value).split()))


def escape_markdown(value: object) -> str:
    """Any value as one line of Markdown that shows it as it is."""
    return _MARKDOWN_SIGNS.sub(r"\\\1", " ".join(str(value).split()))


def fill_glued_values(prose: str, values: Mapping[str, str], where: str) -> str:
    """Replace each ``{glue}`name``` with its value, which stays plain text.

    >>> values = {"e0": "80.1", "place": "<b>"}
    >>> print(fill_glued_values("e0 is {glue}`e0` in {glue}`place`", values, "g7"))
    e0 is 80.1 in \\<b\\>
    """

    def value(match: re.Match) -> str:
        try:
            return match[0] if match[1] is None else escape_markdown(values[match[1]])
        except KeyError:
            message = f"The prose of {where} uses the value {match[1]!r}, which is not glued."
            raise BuildError(message) from None

    return _GLUE.sub(value, prose)


def markdown_to_html(prose: str, *, inline: bool = False) -> str:
    """Markdown as one line of HTML."""
    from markdown_it import MarkdownIt  # slow to import

    parser = MarkdownIt("commonmark").enable("table")
    return " ".join((parser.renderInline if inline else parser.render)(prose).split())


def slug(label: str) -> str:
    """A label as part of an anchor or file name.

    >>> slug("Figures 4.1–4.3")
    'figures-4-1-4-3'
    """
    return re.sub(r"[^a-z0-9]+", "-", label.lower()).strip("-")
