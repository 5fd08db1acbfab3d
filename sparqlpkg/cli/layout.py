"""Laying out tables and sentences for a terminal of a given width."""

import os
import re
import stat
import sys
from collections.abc import Iterator, Sequence
from contextlib import suppress

from rich.cells import cell_len, chop_cells

GAP = 2  # between columns
_NARROWEST = 12  # a column of text is not folded to less
# A short command in backticks stays whole, so that it can be copied.
_WORD = re.compile(r"(?:`[^`]{1,60}`|\S)+")


def terminal_width() -> int | None:
    """The columns that the output has, also on its way through a pipe. None in a file, or with no terminal."""
    if (given := os.environ.get("COLUMNS", "")).isdecimal() and int(given):
        return int(given)
    with suppress(OSError, ValueError):
        if stat.S_ISREG(os.fstat(sys.stdout.fileno()).st_mode):
            return None
    for stream in (sys.stdout, sys.stderr, sys.stdin):
        with suppress(AttributeError, OSError, ValueError):
            return os.get_terminal_size(stream.fileno()).columns or None
    return None


def wrapped(line: str, width: int, indent: str = "", words: re.Pattern[str] = _WORD) -> list[str]:
    """Broken between words. Later lines start with `indent`, and a word longer than a line stays whole."""
    lines, start, end, room = [], 0, 0, width
    for word in words.finditer(line):
        if end > start and cell_len(line[start : word.end()]) > room:
            lines.append(line[start:end])
            start, room = word.start(), width - len(indent)
        end = word.end()
    first, *rest = [*lines, line[start:]]
    return [first, *(indent + later for later in rest)]


def table_lines(
    header: Sequence[str], rows: Sequence[Sequence[str]], numeric: Sequence[bool], room: int | None
) -> Iterator[str]:
    """Text is folded to fit the `room`, numbers never are. Where that is not enough, each row becomes a block."""
    natural = [max(map(cell_len, column)) for column in zip(header, *rows, strict=True)]
    widths = natural if room is None else _fitted(natural, numeric, room)
    if widths is None:
        yield from _blocks(header, rows, room or 0)
        return
    yield from _row(header, widths, numeric)
    yield "─" * (sum(widths) + GAP * (len(widths) - 1))
    for row in rows:
        yield from _row(row, widths, numeric)


def _fitted(natural: Sequence[int], numeric: Sequence[bool], room: int) -> list[int] | None:
    """The widest columns of text give way first."""
    for most in range(room, _NARROWEST - 1, -1):
        widths = [width if whole else min(width, most) for width, whole in zip(natural, numeric, strict=True)]
        if sum(widths) + GAP * (len(widths) - 1) <= room:
            return widths
    return None


def _row(cells: Sequence[str], widths: Sequence[int], numeric: Sequence[bool]) -> Iterator[str]:
    folded = list(map(_folded, cells, widths))
    for depth in range(max(map(len, folded), default=1)):
        parts = (lines[depth] if depth < len(lines) else "" for lines in folded)
        yield (" " * GAP).join(map(_padded, parts, widths, numeric)).rstrip()


def _blocks(header: Sequence[str], rows: Sequence[Sequence[str]], room: int) -> Iterator[str]:
    names = min(max(map(cell_len, header), default=0), room // 3) or 1
    for at, row in enumerate(rows or [[""] * len(header)]):
        if at:
            yield ""
        for field in zip(header, row, strict=True):
            yield from _row(field, (names, max(room - names - GAP, 2)), (False, False))


def _folded(cell: str, width: int) -> list[str]:
    if cell_len(cell) <= width:
        return [cell]
    words = re.compile(rf"(?<!\S)\S{{1,{width}}}(?!\S)|[^\s/]*/+|[^\s/]+")  # a long IRI breaks at its slashes
    return [part for line in wrapped(cell, width, "", words) for part in chop_cells(line, max(width, 2))]


def _padded(text: str, width: int, to_the_right: bool) -> str:
    padding = " " * (width - cell_len(text))
    return padding + text if to_the_right else text + padding
