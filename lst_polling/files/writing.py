"""Files that are either written whole or left as they were."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from lst_polling.errors import ModelError


@contextmanager
def replacing(path: Path) -> Iterator[TextIO]:
    """A UTF-8 stream to a draft beside `path`. The draft replaces the file only when all of it is on the disk."""
    target = Path(os.path.realpath(path))  # a symbolic link keeps pointing at the file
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
