"""From a path to its bytes, unpacked if they are compressed, and never more of them than a limit."""

import bz2
import gzip
import lzma
import os
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from io import BufferedReader
from pathlib import Path
from typing import IO

from lst_polling.errors import ModelError

# Chosen: large enough that the work for each chunk is negligible, and small beside any file that strains memory.
CHUNK_BYTES = 1 << 20

_DAMAGE = (EOFError, zlib.error, gzip.BadGzipFile, lzma.LZMAError, zipfile.BadZipFile)


def check_size(size: int, limit: int, unpacked: bool = False) -> None:
    """Refuse a file of more than `limit` bytes."""
    if size > limit:
        subject = "unpacked, it" if unpacked else "it"
        raise ModelError(f"{subject} is larger than the limit of {limit // 10**6:,} MB; make it smaller")


@contextmanager
def opened(path: Path, limit: int) -> Iterator[BufferedReader]:
    """The open file. A failure to open, read or unpack it becomes a `ModelError`."""
    try:
        try:
            file = path.open("rb")
        except (FileNotFoundError, NotADirectoryError, ValueError):
            remedy = "check the path" if str(path).isprintable() else "write the path with / in place of \\"
            raise ModelError(f"there is no such file; {remedy}") from None
        with file:
            check_size(os.fstat(file.fileno()).st_size, limit)
            yield file
    except _DAMAGE:
        raise ModelError("it is compressed, but damaged or cut short; copy or pack it again") from None
    except OSError as error:
        reason = "it is a folder; name a file in it" if os.path.isdir(path) else error.strerror or error
        raise ModelError(f"it cannot be read: {reason}") from None


def chunks(stream: IO[bytes], limit: int) -> Iterator[bytes]:
    """The bytes of a stream, counted as they come, since a pipe or a compressed file does not tell its size."""
    size = 0
    while chunk := stream.read(CHUNK_BYTES):
        size += len(chunk)
        check_size(size, limit, unpacked=not isinstance(stream, BufferedReader))
        yield chunk


def is_zip(file: BufferedReader) -> bool:
    """Whether the file is a zip archive, as the files of spreadsheet programs are too."""
    return file.peek().startswith(b"PK\x03\x04")


def _only_member(archive: zipfile.ZipFile) -> IO[bytes]:
    members = [entry for entry in archive.infolist() if not entry.is_dir() and "__MACOSX/" not in entry.filename]
    if len(members) != 1:
        raise ModelError(
            f"it is an archive of {len(members)} files; unpack it or, if it is a spreadsheet, save it as xlsx or CSV"
        )
    try:
        return archive.open(members[0])
    except RuntimeError:
        raise ModelError("it is encrypted, or packed by an unknown method; unpack it") from None


def unpacked(file: BufferedReader) -> IO[bytes]:
    """The content of a gzip, bzip2, xz or zip file, which is known by its first bytes; any other file as it is."""
    start = file.peek()
    if start.startswith(b"\x1f\x8b"):
        return gzip.open(file)  # type: ignore[return-value]
    if re.match(rb"BZh\d1AY&SY", start):
        return bz2.open(file)
    if start.startswith(b"\xfd7zXZ"):
        return lzma.open(file)
    return _only_member(zipfile.ZipFile(file)) if is_zip(file) else file
