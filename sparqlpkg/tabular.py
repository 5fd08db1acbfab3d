"""Results as tables: for pandas, a notebook and CSV."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator, Mapping, Sequence
from html import escape
from typing import Any

from sparqlpkg.errors import Error

Table = tuple[Sequence[str], Sequence[Sequence[object]]]
"""The names of the columns, and the rows."""

_ROWS_SHOWN = 60


class Tabular:
    """A result that converts to pandas and shows as a table in a notebook. By default it is one row."""

    def to_pandas(self) -> Any:
        """The result as a `pandas.DataFrame`. A nested field has a column for each part, such as ``options.decay``."""
        try:
            import pandas
        except ImportError as error:
            raise Error("to_pandas needs pandas. Install it with `pip install pandas`.") from error
        header, rows = self._table()
        return pandas.DataFrame(list(rows), columns=list(header))

    def _table(self) -> Table:
        return table_of([self])

    def _shown(self) -> Table:
        """What a notebook shows. One wide row is turned into a list of fields."""
        header, rows = self._table()
        is_default = type(self)._table is Tabular._table
        return (("field", "value"), list(zip(header, rows[0], strict=True))) if is_default else (header, rows)

    def _repr_html_(self) -> str:
        header, rows = self._shown()
        lines = ["".join(f"<th>{escape(name)}</th>" for name in header)]
        lines += (
            "".join(f"<td>{escape(cell_text(value))}</td>" for value in row) for row in rows[:_ROWS_SHOWN]
        )
        body = "".join(f"<tr>{line}</tr>" for line in lines[1:])
        more = f"<p>The first {_ROWS_SHOWN} of {len(rows):,} rows.</p>" * (len(rows) > _ROWS_SHOWN)
        # The classes keep Jupyter from reading text between dollar signs as mathematics.
        return (
            f'<table class="tex2jax_ignore mathjax_ignore"><thead><tr>{lines[0]}</tr></thead>'
            f"<tbody>{body}</tbody></table>{more}"
        )


def table_of(records: Sequence[object], without: Sequence[str] = ()) -> Table:
    """A row for each dataclass. Fields that none has a value for, and lists of dataclasses, are left out."""
    rows = [dict(_flat(record, "", without)) for record in records]
    header = list(dict.fromkeys(name for row in rows for name in row))
    return header, [[row.get(name) for name in header] for row in rows]


def cell_text(value: object) -> str:
    if isinstance(value, float):
        return f"{value:,.3f}"
    if isinstance(value, int) and not isinstance(value, bool):
        return f"{value:,}"
    return "" if value is None else str(value)


def _flat(value: Any, name: str, without: Sequence[str]) -> Iterator[tuple[str, object]]:
    if dataclasses.is_dataclass(value):
        names = (field.name for field in dataclasses.fields(value))
        value = {key: getattr(value, key) for key in names if key not in without and not key.startswith("_")}
    if isinstance(value, Mapping):
        for key, part in value.items():
            yield from _flat(part, f"{name}.{key}" if name else str(key), ())
    elif value is not None and not (isinstance(value, tuple) and any(map(dataclasses.is_dataclass, value))):
        yield name, value
