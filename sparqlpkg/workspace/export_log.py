"""Writing the workload out as a log."""

from __future__ import annotations

import codecs
import io
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date
from functools import partial
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any, cast

from sparqlpkg import disk
from sparqlpkg.errors import NotFoundError, UsageError
from sparqlpkg.workspace.base import BaseWorkspace
from sparqlpkg.workspace.folder import Folder

if TYPE_CHECKING:
    from sparqlpkg.workload.persistent import PersistentWorkload

FORMATS = ("jsonl", "csv", "parquet", "lsq")
_BY_SUFFIX = {".csv": "csv", ".parquet": "parquet", ".nt": "lsq", ".ttl": "lsq"}


@dataclass(frozen=True)
class ExportedLog:
    format: str
    queries: int


def export_log(
    self: BaseWorkspace,
    file: str | os.PathLike[str] | None = None,
    *,
    format: str | None = None,
    sample: int | None = None,
    seed: int = 0,
    rejected: bool = False,
    user: str | None = None,
    since: str | date | None = None,
    until: str | date | None = None,
    robots: bool = True,
    template: str | None = None,
) -> ExportedLog:
    """Write the workload, a `sample` of distinct queries that represents it, or a list of what was `rejected`.

    It goes to `file`, or else to standard output. The format is that of the file's name, or else JSON Lines.

    Args:
        file: Where to write. Default: standard output.
        format: ``jsonl``, ``csv``, ``parquet`` or ``lsq``.
        sample: Write only this many distinct queries.
        seed: The seed of all random choices.
        rejected: Write the queries that did not parse, with place and cause.
        user: Use only this user's records.
        since: Use only records from this time on.
        until: Use only records before this time.
        robots: False leaves out the records of likely robots.
        template: Use only the queries of this template: its id, or the start of that.
    """
    from sparqlpkg.workload import export
    from sparqlpkg.workload.export_lsq import write_lsq

    path = None if file in (None, "-") else disk.output_path(file or "")
    format = format or _BY_SUFFIX.get(path.suffix.lower() if path else "", "jsonl")
    if format not in FORMATS:
        raise UsageError(f"There is no format {format!r}. Choose from {', '.join(FORMATS)}.")
    if sample is not None and (sample < 1 or rejected):
        raise UsageError("--sample needs a number from 1 up, and does not go with --rejected.")
    if format == "parquet" and path is None and sys.stdout.isatty():
        raise UsageError("Parquet is not text. Name a file, as in `sparqlpkg export-log log.parquet`.")
    workload = Folder.open(self.path).workload().select(user, since, until, robots, template)
    writers = export.WRITERS | {"lsq": partial(write_lsq, features=partial(_lsq_features, workload))}
    with workload.connection() as database:
        if user is not None and not database.execute("FROM records LIMIT 1").fetchall():
            raise NotFoundError(
                f"There are no such records of the user {user!r}. `sparqlpkg stats` lists users."
            )
        count = export.choose(database, sample, seed, rejected)
        query = export.log_query(database, workload.profiles, rejected and format != "lsq")
        with _opened(path) as output:
            writers[format](database, query, output)
    return ExportedLog(format, count)


@contextmanager
def _opened(path: Path | None) -> Iterator[IO[bytes]]:
    if path is None and hasattr(sys.stdout, "buffer") and not sys.stdout.isatty():
        sys.stdout.flush()
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
    elif path is None:
        yield cast(IO[bytes], _Screen())
    elif path.exists() and not path.is_file():  # a pipe or a device, which must not be replaced
        with path.open("wb") as file:
            yield file
    else:
        with disk.replacing(path) as draft, draft.open("wb") as file:
            yield file


class _Screen(io.BufferedIOBase):
    """A terminal or a notebook, which takes text, and must not take orders from a log."""

    def __init__(self) -> None:
        self._decoder = codecs.getincrementaldecoder("utf-8")("replace")

    def writable(self) -> bool:
        return True

    def write(self, data: Any) -> int:
        text = self._decoder.decode(bytes(data)).replace("\r\n", "\n")
        sys.stdout.write("".join(c if c.isprintable() or c in "\n\t" else ascii(c)[1:-1] for c in text))
        return len(data)


def _lsq_features(workload: PersistentWorkload, text: str, profile: int) -> list[tuple[str, str]]:
    from sparqlpkg.sparql.terms import number
    from sparqlpkg.stats.features import structure_of
    from sparqlpkg.workload.readers.lsq import LSQ

    structure = structure_of(workload.asked(text, profile).query)
    counts = {
        "bgpCount": structure.bgps,
        "tpCount": structure.patterns,
        "projectVarCount": structure.projected,
        "joinVertexCount": len(structure.join_vertices),
        "joinVertexDegreeMean": structure.mean_degree,
    }
    used = [("usesFeature", f"<{LSQ}{name}>") for name in structure.lsq_features]
    return [*((name, number(value)) for name, value in counts.items()), *used]
