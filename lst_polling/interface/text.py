"""Text for a terminal: users' words made harmless, and columns that line up."""

from collections.abc import Sequence


def printable(text: object) -> str:
    """The text with its control characters spelt out, so that it cannot move the cursor or break a line."""
    words = str(text)
    if words.isprintable():
        return words
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in words)


def with_unit(heading: str, unit: str | None) -> str:
    """The heading of a column, such as "value (ms)"."""
    return f"{heading} ({unit})" if unit else heading


def _width(text: str) -> int:
    """The cells of a terminal that the text fills."""
    if text.isascii():
        return len(text)
    from rich.cells import cell_len

    return cell_len(text)


def aligned(rows: Sequence[Sequence[str]], right: Sequence[bool]) -> str:
    """The rows as lines; `right` tells which columns are flush right. No cell is ever cut short."""
    # Rich's tables fit cells to the terminal by wrapping or cutting them, and took 100 times as long on 3,000 rows.
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(_width, column)) for column in zip(*cells, strict=True)]

    def padded(cell: str, width: int, flush_right: bool) -> str:
        padding = " " * (width - _width(cell))
        return padding + cell if flush_right else cell + padding

    return "\n".join("  ".join(map(padded, row, widths, right)).rstrip() for row in cells)
