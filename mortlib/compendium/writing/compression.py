"""Compress a file to text and back, so that it can be stored in a notebook's JSON."""

import base64
import lzma


def compress_to_text(content: bytes) -> str:
    """A file's bytes, compressed and written in base 64.

    >>> decompress_from_text(compress_to_text(b"age,mx"))
    b'age,mx'
    """
    return base64.b64encode(lzma.compress(content, preset=1)).decode()


def decompress_from_text(text: str) -> bytes:
    """The file's bytes again."""
    return lzma.decompress(base64.b64decode(text))
