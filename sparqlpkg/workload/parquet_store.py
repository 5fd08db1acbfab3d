"""The workload on disk: immutable Parquet parts, and a manifest that says which of them count.

A writer adds parts and then replaces the manifest, so a crash leaves the old state or the new. Files that the
manifest does not name are swept away at a moment when nobody reads.
"""

from __future__ import annotations

import fcntl
import hashlib
import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, replace
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

from sparqlpkg import disk, sparql
from sparqlpkg.errors import DamagedError
from sparqlpkg.shipped import shipped
from sparqlpkg.workload.query_files import QueryFiles

if TYPE_CHECKING:
    import pyarrow as pa

TABLES = ("records", "texts", "marks")
_DERIVED = "digests"
_ROW_GROUP = 1 << 15


@dataclass(frozen=True)
class Part:
    table: str
    name: str
    rows: int
    size: int  # bytes in memory
    sha256: str


@dataclass(frozen=True)
class Manifest:
    parts: tuple[Part, ...] = ()
    profiles: tuple[Mapping[str, str], ...] = ()  # the sets of prefixes that ingests have assumed
    profile: int | None = None  # that of the latest ingest
    sequence: int = 0  # of the next record
    reread_below: int = 0  # records before this one may have other marks than their logs would get today
    query_files: tuple[QueryFiles, ...] = ()

    def of(self, table: str) -> list[Part]:
        return [part for part in self.parts if part.table == table]

    def changed(self, added: Iterable[Part], removed: Iterable[Part] = ()) -> Manifest:
        gone = set(removed)
        return replace(self, parts=(*(part for part in self.parts if part not in gone), *added))

    def with_profile(self, prefixes: Mapping[str, str]) -> tuple[Manifest, int]:
        profiles = self.profiles if prefixes in self.profiles else (*self.profiles, dict(prefixes))
        return replace(self, profiles=profiles), profiles.index(prefixes)


@dataclass(frozen=True)
class ParquetStore:
    path: Path

    def manifest(self) -> Manifest:
        file = self.path / "manifest.json"
        # In this order, since a first writer makes the manifest before any part.
        has_parts = any(self.path.glob("*/*.parquet"))
        if not file.exists():
            if has_parts:
                raise DamagedError(f"{file} is missing. Restore it, or remove {self.path} and ingest again.")
            return Manifest()
        stored = disk.read_json(file)
        try:
            parts = tuple(Part(**part) for part in stored["parts"])
            return Manifest(
                parts,
                tuple(stored["profiles"]),
                stored["profile"],
                int(stored["sequence"]),
                int(stored.get("reread_below", stored["sequence"])),
                tuple(map(QueryFiles.from_json, stored.get("query_files", ()))),
            )
        except (KeyError, TypeError, ValueError) as error:
            raise DamagedError(
                f"{file} is damaged. Restore it, or remove {self.path} and ingest again."
            ) from error

    def file(self, part: Part) -> Path:
        return self.path / part.table / f"{part.name}.parquet"

    def digest_file(self, part: Part) -> Path:
        """Where the parsed forms of a part of texts are, as this release's parser makes them."""
        return self.path / _DERIVED / f"{part.name}.{_parser_version()}.parquet"

    @property
    def staging(self) -> Path:
        """For the writer's scratch files."""
        return self.path / "staging"

    def read(self, part: Part, columns: list[str] | None = None) -> pa.Table:
        return read_parquet(self.file(part), columns)

    def write(self, table: str, content: pa.Table) -> Part:
        """A new part, which counts once a committed manifest names it."""
        part = Part(table, os.urandom(8).hex(), content.num_rows, content.nbytes, "")
        write_parquet(self.file(part), content)
        return replace(part, sha256=disk.digest(self.file(part)))

    def commit(self, manifest: Manifest) -> None:
        disk.write_json(self.path / "manifest.json", asdict(manifest))

    @contextmanager
    def reading(self) -> Iterator[Manifest]:
        """The current state, whose files stay until the block ends."""
        with self._readers_lock(fcntl.LOCK_SH):
            yield self.manifest()

    @contextmanager
    def writing(self) -> Iterator[Manifest]:
        """The current state, for the only writer. Any other waits."""
        with disk.locked(self.path):
            manifest = self.manifest()
            for folder in (*TABLES, _DERIVED):
                (self.path / folder).mkdir(exist_ok=True)
            if not (self.path / "manifest.json").exists():
                self.commit(manifest)
            disk.remove(self.staging)
            try:
                yield manifest
            finally:
                disk.remove(self.staging)
                with suppress(BlockingIOError), self._readers_lock(fcntl.LOCK_EX | fcntl.LOCK_NB):
                    self.sweep()

    def sweep(self) -> None:
        """Remove replaced parts and what killed writers left, whoever may be reading. For the writer only."""
        manifest = self.manifest()
        kept = {*map(self.file, manifest.parts), *map(self.digest_file, manifest.of("texts"))}
        for file in (*self.path.glob(f".*{disk.UNFINISHED}"), *self.path.glob("*/*")):
            if file not in kept and file.suffix in (".parquet", disk.UNFINISHED):
                disk.remove(file)

    @contextmanager
    def _readers_lock(self, kind: int) -> Iterator[None]:
        """A lock on the folder itself, so that a reader needs no right to write."""
        if not self.path.is_dir():
            yield
            return
        descriptor = os.open(self.path, os.O_RDONLY)
        try:
            try:
                fcntl.flock(descriptor, kind)
            except BlockingIOError:
                raise
            except OSError:  # some network file systems lock no folders, and cannot keep files for readers
                pass
            yield
        finally:
            os.close(descriptor)


def read_parquet(file: Path, columns: list[str] | None = None) -> pa.Table:
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        with pq.ParquetFile(file, page_checksum_verification=True) as parquet:
            return parquet.read(columns, use_threads=False)
    except (pa.ArrowException, OSError, ValueError) as error:
        raise DamagedError(f"{file} is damaged ({error}). Run `sparqlpkg check`.") from error


def write_parquet(file: Path, content: pa.Table) -> None:
    import pyarrow.parquet as pq

    unique = {"id", "sequence", "query", "text", "mark", "line", "nodes"}  # a dictionary would gain nothing
    repeating = [
        f"{field.name}.list.element" if field.type.num_fields else field.name
        for field in content.schema
        if field.name not in unique
    ]
    with disk.replacing(file) as draft:
        pq.write_table(
            content,
            draft,
            _ROW_GROUP,
            compression="zstd",
            use_dictionary=repeating,
            write_statistics=["sequence", "time", "id", "user"],
            write_page_checksum=True,
        )


@cache
def _parser_version() -> str:
    """A hash of the parser's code and grammar, so that no change to them can leave old digests in use."""
    files = [*Path(sparql.__file__).parent.rglob("*.py"), *shipped("grammar").glob("*.lark")]
    return hashlib.sha256(b"".join(sorted(file.read_bytes() for file in files))).hexdigest()[:12]
