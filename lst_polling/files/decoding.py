"""From a file to text, whatever its encoding and line ends. Errors leave it to the caller to name the file."""

import codecs
import locale
import os
import re
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path

from lst_polling.errors import ModelError
from lst_polling.model.text import printable

_MARKS = {  # UTF-32 first: its little-endian mark starts with that of UTF-16
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_BY_ZERO_BYTES = {"x000": "utf-32-le", "000x": "utf-32-be", "x0x0": "utf-16-le", "0x0x": "utf-16-be"}
_BINARY = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b", b"PAR1", b"\x93NUMPY", b"%PDF", b"{\\rtf")

_LATIN = ("cp1252", "cp1250", "cp850", "mac_roman")
_OTHERS = ("cp1251", "cp932", "gb18030", "cp949", "cp950", "cp1253", "cp1255", "cp1256", "cp866", "koi8_r", "cp874")
_FOREIGN_WORD = re.compile(r"(?<![A-Za-z])[A-Za-z]*[^\x00-\x7f][A-Za-z\x80-\U0010ffff]*")
_SIGNS = "\xa0€£§°±²³µ·«»\u00d7\u2013—\u2018\u2019“”„…"
_HEAD = 100_000


@contextmanager
def naming(path: str | PathLike[str]) -> Iterator[None]:
    """Put the name of a file before the errors raised within."""
    if not isinstance(path, str | PathLike):
        raise ModelError(f"the path is {path!r:.60}; it must be the name of a file")
    try:
        yield
    except ModelError as error:
        raise type(error)(f"{printable(os.fspath(path))}: {error}") from None


def _read_bytes(path: Path, limit: int) -> bytes:
    try:
        with path.open("rb") as file:
            size = os.fstat(file.fileno()).st_size  # 0 for a pipe, which is cut off at the limit instead
            data = file.read(size or limit + 1) if size <= limit else b""
    except (FileNotFoundError, NotADirectoryError, ValueError):
        hint = "check the path" if str(path).isprintable() else "write the path with / in place of \\"
        raise ModelError(f"there is no such file; {hint}") from None
    except OSError as error:
        reason = "it is a folder; name a file in it" if os.path.isdir(path) else error.strerror
        raise ModelError(f"it cannot be read: {reason}") from None
    if max(size, len(data)) > limit:
        raise ModelError(f"it is larger than the limit of {limit // 10**6:,} MB; make it smaller")
    return data


def _is_latin(word: str) -> bool:
    """Whether this could be a word with accents or a sign, and not the debris of another code page."""
    letters = word.translate(dict.fromkeys(map(ord, _SIGNS + "ß"), " ")).split()
    inner_sign = re.search("[A-Za-z][£§°±²³«»„…“”][A-Za-z]", word)
    cased = all(part.isalpha() and (part[1:] == part[1:].lower() or part.isupper()) for part in letters)
    return cased and not inner_sign and not re.search("[^\x00-\x7f]{4}", word)


def _legacy(data: bytes, expected: str, telling: re.Pattern[bytes] | None) -> str:
    """The code page that shows the `expected` words, or else the one in which the `telling` parts read best."""
    head = data[:_HEAD]
    if not expected.isascii():
        for page in ("utf-8", *_LATIN, *_OTHERS):
            if expected.strip().casefold() in head.decode(page, "replace").casefold():
                return page
    parts = [part for part in telling.findall(data) if not part.isascii()] if telling else [head]
    sample = b" ".join(parts)[:_HEAD] or head
    if "\ufffd" not in sample.decode("utf-8", "replace"):  # the stray bytes lie elsewhere
        return "utf-8"
    if (own := locale.getencoding()) in _LATIN + _OTHERS:  # on Windows, the one in which this machine saves
        return own
    for page in _LATIN:
        if all(map(_is_latin, _FOREIGN_WORD.findall(sample.decode(page, "replace")))):
            return page
    from charset_normalizer import from_bytes

    words = b" ".join(word for word in re.split(rb"[\x00-\x3f]+", head) if not word.isascii())
    guess = from_bytes(words, cp_isolation=list(_OTHERS), preemptive_behaviour=False).best()
    if telling and parts and not (guess and (guess.coherence > 0 or (guess.multi_byte_usage and len(words) > 40))):
        line = len(data[: data.find(parts[0]) + 1].splitlines())
        raise ModelError(f"line {line} is not UTF-8, and its code page is unclear; save the file as UTF-8")
    return guess.encoding if guess else _LATIN[0]


def _decode(data: bytes, expected: str, telling: re.Pattern[bytes] | None) -> str:
    declared = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    declared = declared or _BY_ZERO_BYTES.get("".join("x" if byte else "0" for byte in data[:4]))
    try:
        return data.decode(declared or "utf-8")
    except UnicodeDecodeError as error:
        if declared or data.startswith(codecs.BOM_UTF8):
            line = len((data[: error.start].decode(declared or "utf-8", "replace") + ".").splitlines())
            raise ModelError(f"line {line} is not valid {(declared or 'utf-8').upper()}; save it again") from None
    return "\0" if b"\0" in data else data.decode(_legacy(data, expected, telling), "replace")


def read_text(path: Path, limit: int, expected: str = "", telling: re.Pattern[bytes] | None = None) -> str:
    """The text of a file of at most `limit` bytes, with "\\n" between its lines.

    A legacy code page is recognised by words that are `expected` in the file. If `telling` finds the parts whose
    spelling matters, it is judged by those, and an unclear one is refused.
    """
    data = _read_bytes(path, limit)
    if data.startswith(_BINARY) or "\0" in (text := _decode(data, expected, telling)):
        raise ModelError("it is not plain text; unpack it, or save it as text (from a spreadsheet: as CSV)")
    text = text.replace("\ufeff", "").rstrip("\x1a")  # joined files keep their marks, and DOS ends with Ctrl-Z
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def folded(name: str) -> str:
    """A column's name, whatever its letter case, spacing and composition of accents."""
    return re.sub(r"[\s_\-\u200b]", "", unicodedata.normalize("NFKC", name).casefold())
