"""TOML files as people save them."""

import os
import re
import tomllib
import unicodedata
from os import PathLike
from pathlib import Path
from typing import Any

from lst_polling import limits
from lst_polling.errors import ModelError
from lst_polling.files.decoding import naming, read_text
from lst_polling.model.schema import quoted

# A string need not be closed: the parser will say so, and the search never has to start again.
_STRING = r'''"""(?:[^"\\]|\\[\s\S]|"(?!""))*+"{0,5}|'{3}(?:[^']|'(?!''))*+'{0,5}|"(?:[^"\\\n]|\\.)*+"?|'[^'\n]*+'?'''
_WORDS = re.compile(rf"({_STRING}|#[^\n]*+)")
_OUTSIDE_COMMENTS = re.compile(rf"#[^\r\n]*+|({_STRING})".encode())
_HEADER = re.compile(r"^([ \t]*+\[\[?[ \t]*+)([A-Za-z_]++)(?=[ \t]*+[.\]])", re.MULTILINE)
_ODD_SPACES = re.compile("[\xa0\u2000-\u200b\u202f\u3000]")

_HINTS = {
    "[“”„\u2018\u2019]": 'use straight quotes (")',
    r'"[^"]*\\': "write a path with / in place of \\",
    r"=\s*\d+,\d": "write decimals with a point",
    r"[=,\[]\s*\.\d|\d\.(?!\d)": "write a digit on both sides of a decimal point",
    r"=\s*[A-Za-z]": "put text in quotes",
}


def _check_nesting(code: str) -> None:
    """The parser recurses on brackets, and is quadratic in the parts of a key."""
    depth = 0
    for bracket in re.findall(r"[\[\]{}]", code):
        depth += 1 if bracket in "[{" else -1
        limits.check("the depth of brackets", depth, limits.TOML_NESTING, "flatten it")
    if re.search(rf"(?:\.[^.=,\n]*+){{{limits.TOML_NESTING}}}", code):
        raise ModelError(f"a dotted key has more parts than the limit of {limits.TOML_NESTING}; flatten it")


def _tidied(text: str) -> str:
    """With composed accents, with plain spaces outside strings, and with [[Queue]] and [[queue]] as one list."""
    pieces = _WORDS.split(unicodedata.normalize("NFC", text))
    pieces[::2] = [
        _HEADER.sub(lambda found: found[1] + found[2].lower(), _ODD_SPACES.sub(" ", code)) for code in pieces[::2]
    ]
    _check_nesting("".join(pieces[::2]))
    return "".join(pieces)


def _explained(error: ValueError, text: str) -> ModelError:
    complaint, _, place = str(error).partition(" (at ")
    if not isinstance(error, tomllib.TOMLDecodeError):
        return ModelError("it has a number with thousands of digits; shorten it")
    lines = text.rstrip().split("\n")
    number = min(int(found[1]), len(lines)) if (found := re.match(r"line (\d+)", place)) else len(lines)
    line = lines[number - 1].strip()
    hint = next((hint for sign, hint in _HINTS.items() if re.search(sign, line[:1000])), "correct it")
    shown = quoted(line[:120]).replace('\\"', '"').replace("\\\\", "\\")[1:-1] + "..." * (len(line) > 120)
    return ModelError(f"line {number} is not valid TOML ({complaint[:1].lower()}{complaint[1:100]}); {hint}: {shown}")


def read_toml(path: str | PathLike[str]) -> dict[str, Any]:
    """The tables in a file. Every error is a `ModelError` that starts with the file's name."""
    with naming(path):
        text = _tidied(read_text(Path(os.path.expanduser(path)), limits.TOML_BYTES, telling=_OUTSIDE_COMMENTS))
        try:
            return tomllib.loads(text)
        except ValueError as error:
            raise _explained(error, text) from None
