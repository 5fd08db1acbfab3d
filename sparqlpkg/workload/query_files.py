"""Where the query files of a workload are, so that they can be read again as they are now."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any


@dataclass(frozen=True)
class QueryFiles:
    """A folder, an archive or a file that was named to `ingest`, and had query files."""

    named: str  # as it was typed, which is how the files of its records begin
    relative: str  # to the workload's folder
    absolute: str
    profile: int  # the prefixes of its latest ingest
    format: str | None = None  # this and the encoding, where that ingest was told them
    encoding: str | None = None
    sequences: tuple[tuple[int, int], ...] = ()  # the records that came from its query files, as ranges

    @classmethod
    def at(cls, named: str, workload: Path, profile: int) -> QueryFiles:
        # A link stays one, since it may be made to point elsewhere.
        path = Path(os.path.abspath(named))  # noqa: PTH100
        path = path.parent.resolve() / path.name
        return cls(str(Path(named)), os.path.relpath(path, workload.resolve()), str(path), profile)

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> QueryFiles:
        return cls(**{**stored, "sequences": tuple((start, stop) for start, stop in stored["sequences"])})

    def find(self, workload: Path) -> Path | None:
        """Beside the workspace if both were moved or copied together, or else where it was."""
        paths = Path(os.path.normpath(workload.resolve() / self.relative)), Path(self.absolute)
        return next((path for path in paths if path.exists()), None)


def remembered(
    known: Iterable[QueryFiles], new: QueryFiles, sequences: Iterable[tuple[int, int]]
) -> tuple[QueryFiles, ...]:
    """The known places, with `new` for any that is the same, and with more records from it."""
    others, ranges = [], list(sequences)
    for place in known:
        if place.relative == new.relative or place.absolute == new.absolute:
            ranges += place.sequences
        else:
            others.append(place)
    return (*others, replace(new, sequences=tuple(sorted(ranges))))
