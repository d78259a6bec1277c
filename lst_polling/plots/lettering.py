"""The words in a picture. Users' names are never read as formulas, hidden from the legend or shown as empty boxes."""

import re
import textwrap
from functools import cache
from typing import TYPE_CHECKING

from lst_polling.interface.text import printable

if TYPE_CHECKING:
    from matplotlib.text import Text


@cache
def _characters(path: str) -> frozenset[int]:
    """The code points that the font in this file can draw."""
    from matplotlib.ft2font import FT2Font

    try:
        font = FT2Font(path)
    except (OSError, RuntimeError):
        return frozenset()
    return frozenset(font.get_charmap() if font.scalable else ())


@cache
def _family(character: str, preferred: tuple[str, ...]) -> str | None:
    """A font family that has the character; one of the preferred ones if possible."""
    from matplotlib.font_manager import FontProperties, findfont, fontManager

    for family in preferred:
        if ord(character) in _characters(findfont(FontProperties(family=[family]))):
            return family
    for font in sorted(fontManager.ttflist, key=lambda font: ("Sans" not in font.name, font.name)):
        # The font Last Resort draws every character as a box, and Computer Modern has other glyphs than it lists.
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
    if text.startswith("_"):  # Matplotlib leaves such a label out of the legend
        text = " " + text
    return text.replace("$", r"\$")


def unescaped(label: str) -> str:
    """A distribution's label, with the quotes and backslashes in its names as they were typed."""
    return re.sub(r'\\(["\\])', r"\1", label)


def percent(share: float) -> str:
    """The share with two or three digits, and with more where those would round to 100%."""
    digits = 2 if share < 0.1 else 3 if share < 0.999 else 6
    return f"{100 * share:.{digits}g}%"


def typeset(*texts: "Text") -> None:
    """Give text artists that hold a `literal` the fonts that it needs, whatever the style says about TeX."""
    preferred = _preferred()
    for text in texts:
        needed = (_family(c, preferred) for c in text.get_text() if not c.isascii())
        text.set(fontfamily=list(dict.fromkeys([*preferred, *filter(None, needed)])), usetex=False, parse_math=True)
