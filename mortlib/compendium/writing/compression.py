"""Files as compressed text, to ride in a notebook's JSON."""

import base64
import lzma


def packed(content: bytes) -> str:
    """The text for a file.

    >>> unpacked(packed(b"age,mx"))
    b'age,mx'
    """
    return base64.b64encode(lzma.compress(content, preset=1)).decode()


def unpacked(text: str) -> bytes:
    """The file in a text."""
    return lzma.decompress(base64.b64decode(text))
