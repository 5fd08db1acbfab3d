"""Graphs kept as tables: three columns of triples, or two of edges."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import islice
from typing import Self

from sparqlpkg.sources.names import EDGE, resolve_node
from sparqlpkg.sparql.terms import Term, Triple, literal, literal_parts

_DELIMITERS = ("\t", "|", ";", ",", " ")
_HEADINGS = (  # of the subject, the predicate and the object
    re.compile(r"s|h|u|subj(ect)?|head|source|src|from|start|(node|id|entity)?1|fromnodeid|entity|item"),
    re.compile(r"p|r|pred(icate)?|rel(ation)?(ship)?|property|label|type|edge|attribute"),
    re.compile(r"o|t|v|obj(ect)?|tail|target|dst|dest(ination)?|to|end|(node|id|entity)?2|tonodeid|value"),
)
_NUMBER = re.compile(r"[-+]?\d+([.,]\d+)?([eE][-+]?\d+)?")
_WORD = re.compile(r"[(\"']?(?:[^\W\d_]+(?:['’-][^\W\d_]+)*|\d{4})[.,;:!?)\"']*")
_CODE = re.compile(r'(?!["<])[^"]*[{}]|[-=*+]+$|<[A-Za-z!/][\w ]*>')
_LITERAL = re.compile(r'".*"(@[A-Za-z0-9-]+|\^\^<[^<>]*>)?', re.DOTALL)


@dataclass(frozen=True)
class Table:
    """How a table is laid out."""

    delimiter: str
    quoted: bool  # quotes wrap cells, as in CSV, rather than mark literals
    width: int = 0
    columns: tuple[int, int | None, int] = (0, 1, 2)  # of the subject, the predicate and the object
    start: int = 0  # the rows of the title and the header
    weighted: bool = False  # further numbers were taken for weights, with no header to say so
    sheet: bool = False  # it is strict CSV, in which a cell may have several lines

    @classmethod
    def detect(cls, lines: Sequence[str]) -> Self | None:
        """The layout that most of these first lines have, if there is one."""
        for delimiter in _DELIMITERS:
            table = cls(delimiter, delimiter in ";," or any(line.startswith('"') for line in lines))
            if found := table._laid_out(lines):
                return found
        return None

    @classmethod
    def of_sheet(cls, lines: Sequence[str]) -> Self | None:
        return cls(",", quoted=True, sheet=True)._laid_out(lines)

    def _laid_out(self, lines: Sequence[str]) -> Self | None:
        rows = list(self._rows(lines))
        width, agreeing = Counter(map(len, rows)).most_common(1)[0] if rows else (0, 0)
        found = self._fit(rows, width) if width >= 2 and agreeing > len(rows) / 2 else None
        return None if found is None or (not found.start and self._is_text(rows, width)) else found

    def _is_text(self, rows: list[list[str]], width: int) -> bool:
        """Whether rows of a like width are yet no graph, but prose, code or queries."""
        if 2 * sum(any(map(_CODE.match, row)) for row in rows) >= len(rows):
            return True
        if self.delimiter in ",;":  # a clause is no subject
            return 2 * sum(row[0].count(" ") >= 6 for row in rows) > len(rows)
        if self.delimiter != " " or not all(_WORD.fullmatch(cell) for row in rows for cell in row):
            return False
        # In a graph of bare words a predicate comes again, or a node does.
        full = [row for row in rows if len(row) == width]
        nodes, predicates = [row[at] for row in full for at in (0, -1)], [row[1] for row in full]
        repeats = len(set(nodes)) < len(nodes) or (width == 3 and len(set(predicates)) < len(predicates))
        return not repeats or len(full) < 0.9 * len(rows)

    def triples(self, lines: Iterable[str]) -> Iterator[Triple | None]:
        """A triple for each row, or None for a bad row."""
        s, p, o = self.columns
        needed = max(s, p or 0, o) + 1
        term = lru_cache(1 << 16)(_term)
        for row in islice(self._rows(lines), self.start, None):
            if not needed <= len(row) <= self.width or not (row[s] and row[o] and (p is None or row[p])):
                yield None
            else:
                yield term(row[s]), EDGE if p is None else term(row[p]), term(row[o])

    def _fit(self, rows: list[list[str]], width: int) -> Self | None:
        for at, row in enumerate(rows[:5]):
            if len(row) >= width and (columns := _headed(row)):
                return replace(self, width=len(row), columns=columns, start=at + 1)
        full = [row for row in rows if len(row) == width]
        if width == 2 or all(_NUMBER.fullmatch(cell) for row in full for cell in row):
            # Words above nothing but numbers are a header, whatever they say.
            numbers = [sum(bool(_NUMBER.fullmatch(cell)) for cell in row) for row in full]
            headed = len(full) > 2 and numbers[0] == 0 and set(numbers[1:]) == {width}
            start = rows.index(full[0]) + 1 if headed else 0
            return replace(self, width=width, columns=(0, None, 1), start=start, weighted=width > 2)
        return replace(self, width=3) if width == 3 else None

    def _rows(self, lines: Iterable[str]) -> Iterator[list[str]]:
        for row in csv.reader(f"{line}\n" for line in lines if line) if self.sheet else self._cells(lines):
            cells = [cell.strip() for cell in row]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                yield cells

    def _cells(self, lines: Iterable[str]) -> Iterator[list[str]]:
        for line in lines:
            if line.lstrip().startswith(("#", "% ", "%%")) or line.lower().startswith("sep="):
                continue
            if self.quoted and '"' in line:
                try:
                    cells = next(
                        csv.reader([line.strip("\r\n")], delimiter=self.delimiter, skipinitialspace=True)
                    )
                except csv.Error:
                    cells = [line]
            else:
                cells = line.split(None if self.delimiter == " " else self.delimiter)
            yield cells


def _headed(row: list[str]) -> tuple[int, int | None, int] | None:
    """The columns of the subject, the predicate and the object, if this row is a header that names them."""
    names = [re.sub(r"[\W_]", "", cell.lower()) for cell in row]
    s, p, o = (
        next((at for at, name in enumerate(names) if heading.fullmatch(name) and not name.isdigit()), None)
        for heading in _HEADINGS
    )
    return None if s is None or o is None else (s, p, o)


def _term(cell: str) -> Term:
    if cell.startswith("_:"):
        return cell
    if _LITERAL.fullmatch(cell):
        try:
            return literal(*literal_parts(cell))
        except ValueError:  # an escape beyond Unicode
            pass
    return resolve_node(cell)
