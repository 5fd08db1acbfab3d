"""Triples that are kept in a temporary file once there are too many for memory."""

import os
import tempfile
import weakref
from collections.abc import Collection, Iterable, Iterator
from itertools import islice
from pathlib import Path

from sparqlpkg.sparql.terms import Triple, ntriples_line

IN_MEMORY = 200_000  # triples


def read_triples(path: Path) -> Iterator[Triple]:
    """From N-Triples that we wrote. Spaces part their terms, so no parser is needed."""
    with path.open(encoding="utf-8", newline="\n") as lines:
        for line in lines:
            s, p, o = line[:-3].split(" ", 2)
            yield s, p, o


class TripleFile(Collection[Triple]):
    """The triples of a file, which is read anew for each pass. A pickled copy reads the same file."""

    def __init__(self, path: Path, count: int) -> None:
        self.path, self.count = path, count

    def __len__(self) -> int:
        return self.count

    def __iter__(self) -> Iterator[Triple]:
        return read_triples(self.path)

    def __contains__(self, triple: object) -> bool:
        return any(triple == one for one in self)


class TripleSpool:
    """Gathers triples in order. The file lasts as long as what `finish` returns."""

    def __init__(self) -> None:
        self._waiting: list[Triple] = []
        self._file: TripleFile | None = None

    def __len__(self) -> int:
        return len(self._waiting) + len(self._file or ())

    def extend(self, triples: Iterable[Triple]) -> None:
        self._waiting += triples
        if len(self._waiting) > IN_MEMORY:
            self._flush()

    def truncate(self, count: int) -> None:
        """Keep only the first triples."""
        written = len(self._file or ())
        del self._waiting[max(count - written, 0) :]
        if self._file is not None and count < written:
            with self._file.path.open("r+b") as file:
                file.truncate(sum(map(len, islice(file, count))))
            self._file.count = count

    def finish(self) -> Collection[Triple]:
        return tuple(self._waiting) if self._file is None else self._flush()

    def _flush(self) -> TripleFile:
        if self._file is None:
            descriptor, name = tempfile.mkstemp(".nt", "sparqlpkg-")
            os.close(descriptor)
            self._file = TripleFile(Path(name), 0)
            weakref.finalize(self._file, Path(name).unlink, missing_ok=True)
        with self._file.path.open("a", encoding="utf-8", newline="") as out:
            out.writelines(map(ntriples_line, self._waiting))
        self._file.count += len(self._waiting)
        self._waiting = []
        return self._file
