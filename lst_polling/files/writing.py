"""TOML text from tables, and files that are either written whole or left as they were."""

import os
import re
import secrets
import shutil
import unicodedata
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TextIO

from lst_polling.errors import ModelError

_LINE = 120


def _string(text: str) -> str:
    kept = unicodedata.is_normalized("NFC", text)  # or reading would compose its accents
    text = text.replace("\\", "\\\\").replace('"', '\\"')
    escaped = (c if c.isprintable() and (kept or c.isascii()) else f"\\U{ord(c):08x}" for c in text)
    return f'"{"".join(escaped)}"'


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else _string(name)


def _inline(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{_key(name)} = {_inline(entry)}" for name, entry in value.items()) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(map(_inline, value)) + "]"
    return _string(value) if isinstance(value, str) else str(value)


def _entry(name: str, value: Any) -> str:
    line = f"{_key(name)} = {_inline(value)}\n"
    if len(line) <= _LINE or not isinstance(value, list):
        return line
    return f"{_key(name)} = [\n" + "".join(f"  {_inline(entry)},\n" for entry in value) + "]\n"


def toml_text(tables: Mapping[str, Any]) -> str:
    """Tables and lists of tables at the top become sections; all below them stands inline."""
    top, sections = "", []
    for name, value in tables.items():
        if isinstance(value, Mapping):
            sections.append((f"[{name}]", value))
        elif isinstance(value, list) and value and isinstance(value[0], Mapping):
            sections += [(f"[[{name}]]", table) for table in value]
        else:
            top += _entry(name, value)
    return top + "".join(f"\n{head}\n" + "".join(map(_entry, table, table.values())) for head, table in sections)


@contextmanager
def replacing(path: Path) -> Iterator[TextIO]:
    """Write UTF-8 beside the file, and swap the two only when all is on the disk."""
    target = Path(os.path.realpath(path))  # a link stays a link
    draft = target.parent / f".{secrets.token_hex(8)}.part"
    try:
        if target.exists() and not target.is_file():
            raise ModelError("it is a folder or a device; name a file")
        if target.exists() and not os.access(target, os.W_OK):
            raise ModelError("it is read-only; choose another name")
        with draft.open("x", encoding="utf-8", newline="") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    except OSError as error:
        reason = error.strerror if os.path.isdir(target.parent) else "its folder does not exist"
        raise ModelError(f"it cannot be written: {reason}; nothing was changed") from None
    finally:
        if os.path.exists(draft):
            draft.unlink()


def write_whole(path: Path, data: bytes) -> None:
    with replacing(path) as file:
        file.buffer.write(data)
