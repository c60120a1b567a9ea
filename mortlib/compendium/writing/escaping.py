"""Put text into HTML or Markdown, and files into a notebook's JSON, whatever they contain."""

import base64
import lzma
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
    """Replace each ``{glue}`name``` with the value that a notebook gave to ``Chapter.glue``.

    >>> values = {"e0": "80.1", "place": "<b>"}
    >>> print(fill_glued_values("e0 is {glue}`e0` in {glue}`place`", values, "g7"))
    e0 is 80.1 in \\<b\\>
    """

    def value(match: re.Match) -> str:
        name = match[1]
        if name is None:  # a block of code
            return match[0]
        try:
            return escape_markdown(values[name])
        except KeyError:
            raise BuildError(
                f"The prose of {where} uses the value {name!r}, which is not glued. "
                "A notebook or its checks must give it to chapter.glue()."
            ) from None

    return _GLUE.sub(value, prose)


def markdown_to_html(prose: str, *, inline: bool = False) -> str:
    """Markdown as one line of HTML."""
    from markdown_it import MarkdownIt  # slow to import

    parser = MarkdownIt("commonmark").enable("table")
    html = parser.renderInline(prose) if inline else parser.render(prose)
    return " ".join(html.split())


def slug(label: str) -> str:
    """A label as part of an anchor or file name.

    >>> slug("Figures 4.1–4.3")
    'figures-4-1-4-3'
    """
    return re.sub(r"[^a-z0-9]+", "-", label.lower()).strip("-")


def compress_to_text(content: bytes) -> str:
    """A file's bytes, compressed and written in base 64, so that a notebook can store them.

    >>> decompress_from_text(compress_to_text(b"age,mx"))
    b'age,mx'
    """
    return base64.b64encode(lzma.compress(content, preset=1)).decode()


def decompress_from_text(text: str) -> bytes:
    """The file's bytes again."""
    return lzma.decompress(base64.b64decode(text))
