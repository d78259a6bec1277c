"""Reading TOML files as people save them, with a remedy for each common slip."""

import os
import re
import tomllib
import unicodedata
from os import PathLike
from pathlib import Path
from typing import Any

from lst_polling import limits
from lst_polling.errors import ModelError
from lst_polling.files.code_pages import CodePage
from lst_polling.files.decoding import naming, read_text
from lst_polling.model.schema import quoted

# TOML's four kinds of string. The closing quote is optional: the parser reports an open string, and a pattern that
# cannot fail keeps the search linear in the length of the file.
_STRING = "|".join(
    [
        r'"""(?:[^"\\]|\\[\s\S]|"(?!""))*+"{0,5}',
        r"'''(?:[^']|'(?!''))*+'{0,5}",
        r'"(?:[^"\\\n]|\\.)*+"?',
        r"'[^'\n]*+'?",
    ]
)
_STRING_OR_COMMENT = re.compile(rf"({_STRING}|#[^\n]*+)")
_STRING_OUTSIDE_COMMENTS = re.compile(rf"#[^\r\n]*+|({_STRING})".encode())
_SECTION_NAME = re.compile(r"^([ \t]*+\[\[?[ \t]*+)([A-Za-z_]++)(?=[ \t]*+[.\]])", re.MULTILINE)
_TYPOGRAPHIC_SPACES = re.compile("[\xa0\u2000-\u200b\u202f\u3000]")

# What a faulty line may contain, and the remedy for it. The first pattern that is found decides.
_REMEDIES = {
    "[“”„\u2018\u2019]": 'use straight quotes (")',
    r'"[^"]*\\': "write a path with / in place of \\",
    r"=\s*\d+,\d": "write decimals with a point",
    r"[=,\[]\s*\.\d|\d\.(?!\d)": "write a digit on both sides of a decimal point",
    r"=\s*[A-Za-z]": "put text in quotes",
}
# Chosen: the characters of a faulty line that are searched for those patterns, and that a message shows.
_SEARCHED_LENGTH = 1_000
_SHOWN_LENGTH = 120


def _check_nesting(syntax: str) -> None:
    """Refuse what `tomllib` cannot take: it recurses on brackets, and is quadratic in the parts of a dotted key."""
    depth = 0
    for bracket in re.findall(r"[\[\]{}]", syntax):
        depth += 1 if bracket in "[{" else -1
        limits.check("the depth of brackets", depth, limits.TOML_NESTING, "flatten it")
    if re.search(rf"(?:\.[^.=,\n]*+){{{limits.TOML_NESTING}}}", syntax):
        raise ModelError(f"a dotted key has more parts than the limit of {limits.TOML_NESTING}; flatten it")


def _plain_syntax(syntax: str) -> str:
    """With ordinary spaces, and section names in lower case, so that [[Queue]] and [[queue]] form one list."""
    syntax = _TYPOGRAPHIC_SPACES.sub(" ", syntax)
    return _SECTION_NAME.sub(lambda found: found[1] + found[2].lower(), syntax)


def _tidied(text: str) -> str:
    """The text with its accents composed, and with plain syntax between its strings and comments."""
    pieces = _STRING_OR_COMMENT.split(unicodedata.normalize("NFC", text))
    pieces[::2] = map(_plain_syntax, pieces[::2])
    _check_nesting("".join(pieces[::2]))
    return "".join(pieces)


def _explained(error: tomllib.TOMLDecodeError, text: str) -> ModelError:
    """The parser's complaint, with the faulty line and a remedy."""
    complaint, _, place = str(error).partition(" (at ")
    complaint = complaint[:1].lower() + complaint[1:_SHOWN_LENGTH]
    lines = text.rstrip().split("\n")
    found = re.match(r"line (\d+)", place)
    number = min(int(found[1]), len(lines)) if found else len(lines)
    line = lines[number - 1].strip()
    remedies = (remedy for pattern, remedy in _REMEDIES.items() if re.search(pattern, line[:_SEARCHED_LENGTH]))
    # Control characters are escaped, but quotes and backslashes appear as they were typed.
    shown = quoted(line[:_SHOWN_LENGTH])[1:-1].replace('\\"', '"').replace("\\\\", "\\")
    if len(line) > _SHOWN_LENGTH:
        shown += "..."
    return ModelError(f"line {number} is not valid TOML ({complaint}); {next(remedies, 'correct it')}: {shown}")


def read_toml(path: str | PathLike[str]) -> dict[str, Any]:
    """The tables in a file, as `tomllib` gives them. Every error is a `ModelError` that starts with the file's name."""
    with naming(path):
        code_page = CodePage(names=_STRING_OUTSIDE_COMMENTS)
        text = _tidied(read_text(Path(os.path.expanduser(path)), limits.TOML_BYTES, code_page))
        try:
            return tomllib.loads(text)
        except tomllib.TOMLDecodeError as error:
            raise _explained(error, text) from None
        except ValueError:  # Python's limit on the digits of an integer
            raise ModelError("it has a number with thousands of digits; shorten it") from None
