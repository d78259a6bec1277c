"""Users' words in a picture: never a formula, never a hidden legend entry, and never an empty box."""

import re
import textwrap
from functools import cache
from typing import Any

from lst_polling.model.text import printable


@cache
def _characters(path: str) -> frozenset[int]:
    from matplotlib.ft2font import FT2Font

    try:
        font = FT2Font(path)
    except (OSError, RuntimeError):
        return frozenset()
    return frozenset(font.get_charmap() if font.scalable else ())


@cache
def _family(character: str, preferred: tuple[str, ...]) -> str | None:
    """A font family that has the character."""
    from matplotlib.font_manager import FontProperties, findfont, fontManager

    for family in preferred:
        if ord(character) in _characters(findfont(FontProperties(family=[family]))):
            return family
    for font in sorted(fontManager.ttflist, key=lambda font: ("Sans" not in font.name, font.name)):
        # Last Resort has a box for every character, and Computer Modern has other glyphs than its table says.
        usable = font.style == "normal" and font.weight == 400 and not font.name.startswith(("Last Resort", "cm"))
        if usable and ord(character) in _characters(font.fname):
            return font.name
    return None


def _preferred() -> tuple[str, ...]:
    from matplotlib import rcParams

    return tuple(rcParams["font.family"])


def literal(words: object, width: int = 60) -> str:
    """The string that Matplotlib shows as these words. A character that no font has is spelt out."""
    preferred = _preferred()
    text = "".join(c if c.isascii() or _family(c, preferred) else ascii(c)[1:-1] for c in printable(words))
    text = textwrap.fill(text, width, max_lines=4, placeholder=" ...", break_on_hyphens=False)
    return " " * text.startswith("_") + text.replace("$", r"\$")


def unescaped(label: str) -> str:
    """A distribution's label, with the quotes and backslashes in its names as they were typed."""
    return re.sub(r'\\(["\\])', r"\1", label)


def typeset(*texts: Any) -> None:
    """Give text artists that hold a `literal` the fonts that it needs, whatever the style says about TeX."""
    preferred = _preferred()
    for text in texts:
        needed = (_family(c, preferred) for c in text.get_text() if not c.isascii())
        text.set(fontfamily=list(dict.fromkeys([*preferred, *filter(None, needed)])), usetex=False, parse_math=True)
