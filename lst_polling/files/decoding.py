"""From bytes to text, whatever its encoding and line ends. Errors leave it to the caller to name the file."""

import codecs
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import chain
from os import PathLike
from pathlib import Path

from lst_polling.errors import ModelError
from lst_polling.files.code_pages import CodePage
from lst_polling.files.unpacking import chunks, opened
from lst_polling.interface.text import printable

_BYTE_ORDER_MARKS = {  # UTF-32 comes first, since its little-endian mark starts with that of UTF-16
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
# Without a mark, the zeros among the first four bytes tell, since the first characters are ASCII.
_BY_ZERO_BYTES = {"x000": "utf-32-le", "000x": "utf-32-be", "x0x0": "utf-16-le", "0x0x": "utf-16-be"}
# The first bytes of zip, old Office, gzip, Zstandard, Parquet, NumPy, PDF and RTF files.
_BINARY = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b", b"(\xb5/\xfd", b"PAR1", b"\x93NUMPY", b"%PDF", b"{\\rtf")
_NOT_TEXT = "it is not plain text; unpack it, or save it as text (from a spreadsheet: as CSV)"


@contextmanager
def naming(path: str | PathLike[str]) -> Iterator[None]:
    """Put the name of a file before the errors raised within."""
    if not isinstance(path, str | PathLike):
        raise ModelError(f"the path is {path!r:.60}; it must be the name of a file")
    try:
        yield
    except ModelError as error:
        raise type(error)(f"{printable(os.fspath(path))}: {error}") from None


def _declared_encoding(start: bytes) -> str | None:
    marked = (encoding for mark, encoding in _BYTE_ORDER_MARKS.items() if start.startswith(mark))
    return next(marked, None) or _BY_ZERO_BYTES.get("".join("x" if byte else "0" for byte in start[:4]))


def _decoded(data: Iterable[bytes], code_page: CodePage) -> Iterator[str]:
    """Text in the declared encoding. Without one it is UTF-8 until a chunk proves otherwise."""
    data = iter(data)
    start = next(data, b"")
    if start.startswith(_BINARY):
        raise ModelError(_NOT_TEXT)
    declared = _declared_encoding(start)
    decoder = codecs.getincrementaldecoder(declared or "utf-8")()
    lines = 1
    only_ascii = True
    for chunk in chain([start], data, [b""]):
        try:
            text = decoder.decode(chunk, final=not chunk)
        except UnicodeDecodeError as error:
            if declared:
                lines += error.object[: error.start].decode(error.encoding, "replace").count("\n")
                raise ModelError(f"line {lines} is not valid {declared.upper()}; save it again") from None
            if b"\0" in chunk:
                raise ModelError(_NOT_TEXT) from None
            # A stray byte at the end of the last chunk is part of `error.object`, so no byte is lost.
            page = code_page.choose(error.object) if only_ascii else "utf-8"
            decoder = codecs.getincrementaldecoder(page)("replace")
            text = decoder.decode(error.object, final=not chunk)
        if "\0" in text:
            raise ModelError(_NOT_TEXT)
        lines += text.count("\n")
        only_ascii = only_ascii and text.isascii()
        yield text


def _plain_line_ends(text: str) -> str:
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def text_chunks(data: Iterable[bytes], code_page: CodePage) -> Iterator[str]:
    """The text of these bytes, with "\\n" between its lines."""
    held_back = ""
    for text in _decoded(data, code_page):
        text = held_back + text.replace("\ufeff", "")  # files that were joined keep their byte-order marks
        complete = text.rstrip("\r\x1a")  # the "\n" of a line end may follow, and DOS ends a file with Ctrl-Z
        held_back = text[len(complete) :]
        yield _plain_line_ends(complete)
        if len(held_back) > len("\r\r\x1a"):
            yield _plain_line_ends(held_back.replace("\x1a", ""))
            held_back = ""
    yield _plain_line_ends(held_back.rstrip("\x1a"))


def read_text(path: Path, limit: int, code_page: CodePage) -> str:
    """The whole text of a file of at most `limit` bytes."""
    with opened(path, limit) as file:
        return "".join(text_chunks([b"".join(chunks(file, limit))], code_page))
