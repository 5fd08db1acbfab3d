"""Which fields an ingest took from where, and which columns it left."""

from collections import defaultdict
from collections.abc import Sequence

from sparqlpkg.errors import Error
from sparqlpkg.workload.ingest.logs import Choices, Log
from sparqlpkg.workload.ingest.staging import Staged
from sparqlpkg.workload.readers.columns import NAMES

_MOST_SHOWN = 40  # names in a message


def provenance(
    logs: Sequence[Log], staged: Sequence[Staged]
) -> tuple[dict[str, tuple[str, ...]], tuple[str, ...]]:
    """The places of each field, and the columns that gave no record anything."""
    held: dict[int, set[str]] = defaultdict(set)
    for piece in staged:
        held[piece.log] |= piece.fields
    places: dict[str, set[str]] = defaultdict(set)
    ignored: set[str] = set()
    for number, log in enumerate(logs):
        taken = log.reading.taken
        for field, name, remark in taken:
            places[field].add(name + remark)
        for field in held[number] - {field for field, _, _ in taken}:  # the format fixes their place
            places[field].add(f"the {log.format} layout")
        ignored |= log.reading.seen - {name for _, name, _ in taken}
    fields = {field: tuple(sorted(places[field])) for field in NAMES if field in places}
    return fields, tuple(sorted(filter(None, ignored)))


def check_columns(logs: Sequence[Log], choices: Choices) -> None:
    """A --column that no log has is a mistake, which would otherwise cost its field in silence."""
    for field, column in choices.columns.items():
        if column and not any(field in log.reading.matched for log in logs):
            names = sorted({name for log in logs for name in log.reading.seen if log.format != "access"})
            more = " and more" if len(names) > _MOST_SHOWN else ""
            has = (
                f"It has: {', '.join(names[:_MOST_SHOWN])}{more}." if names else "Its format has no columns."
            )
            raise Error(
                f"{logs[0].reading.name} has no column or key {column!r}, so nothing was added. {has}"
            )
