"""TOML text in the shape in which people write models: a section for each queue, and a line for each of its keys.

The libraries were measured against this. tomli-w gives each law a section of its own, so that the six shipped examples
take 251 lines in place of 101. tomlkit can write inline tables, but took 12 times as long on 2,000 queues.
"""

import re
import unicodedata
from collections.abc import Mapping

Value = str | float | bool | list["Value"] | Mapping[str, "Value"]

# Chosen: a list on a line longer than this gets a line for each entry.
_LINE_LENGTH = 120


def _string(text: str) -> str:
    # The reader composes accents. A name whose accents are not composed survives only as escapes.
    composed = unicodedata.is_normalized("NFC", text)
    text = text.replace("\\", "\\\\").replace('"', '\\"')
    escaped = (c if c.isprintable() and (composed or c.isascii()) else f"\\U{ord(c):08x}" for c in text)
    return f'"{"".join(escaped)}"'


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else _string(name)


def _inline(value: Value) -> str:
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{_key(name)} = {_inline(entry)}" for name, entry in value.items()) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(map(_inline, value)) + "]"
    return _string(value) if isinstance(value, str) else str(value).lower()


def _assignment(name: str, value: Value) -> str:
    line = f"{_key(name)} = {_inline(value)}\n"
    if len(line) <= _LINE_LENGTH or not isinstance(value, list):
        return line
    return f"{_key(name)} = [\n" + "".join(f"  {_inline(entry)},\n" for entry in value) + "]\n"


def _section(heading: str, table: Mapping[str, Value]) -> str:
    return f"\n{heading}\n" + "".join(_assignment(name, value) for name, value in table.items())


def toml_text(tables: Mapping[str, Value]) -> str:
    """Tables and lists of tables at the top become sections; all below them stands inline."""
    assignments = []
    sections = []
    for name, value in tables.items():
        if isinstance(value, Mapping):
            sections.append(_section(f"[{name}]", value))
        elif isinstance(value, list) and value and isinstance(value[0], Mapping):
            sections += [_section(f"[[{name}]]", table) for table in value if isinstance(table, Mapping)]
        else:
            assignments.append(_assignment(name, value))
    return "".join(assignments + sections)
