"""The distinct queries of a workload as of now. Logs only grow, but people edit and delete query files."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import pyarrow as pa

from sparqlpkg import streams
from sparqlpkg.errors import ParseError
from sparqlpkg.sparql.algebra import Query
from sparqlpkg.sparql.parser import parse_query
from sparqlpkg.workload.database import Database, rows
from sparqlpkg.workload.ingest.logs import Choices, query_logs_in
from sparqlpkg.workload.ingest.staging import records_of
from sparqlpkg.workload.parquet_store import Manifest, ParquetStore
from sparqlpkg.workload.persistent import PersistentWorkload
from sparqlpkg.workload.query_files import QueryFiles
from sparqlpkg.workload.users import stored_user, without_addresses
from sparqlpkg.workload.views import ORDER

# The records of query files that were ingested before their places were kept.
_UNPLACED = r"sequence < $before AND regexp_matches(file, '\.(rq|sparql)$', 'i')"
_STORED = f"""
CREATE TEMP TABLE kept AS
SELECT * EXCLUDE (unplaced) FROM (
    SELECT *, coalesce({_UNPLACED}, false) AS unplaced FROM records ANTI JOIN placed ON sequence BETWEEN first AND last
)
WHERE NOT unplaced OR file IN (FROM unchecked)
QUALIFY NOT unplaced OR sequence = max(sequence) OVER (PARTITION BY file, line)
"""
_DISTINCT = f"""
SELECT text, profile, file, line, requests, graph FROM (
    SELECT query AS id, file, line, time, sequence, graph, count(*) OVER (PARTITION BY query, graph) AS requests
    FROM kept QUALIFY row_number() OVER (PARTITION BY query, graph ORDER BY {ORDER}) = 1
) JOIN stored_texts USING (id) ORDER BY {ORDER}
"""


@dataclass(frozen=True)
class CurrentQuery:
    """A distinct query, and the first place that has it."""

    text: str
    prefixes: Mapping[str, str]  # those that it need not declare
    file: str | None  # from the folder that was ingested on, so with no path of this machine
    line: int | None
    requests: int
    in_query_file: bool  # else it is only in a log
    graph: str | None = None  # the request's default-graph-uri

    def parse(self) -> Query:
        """Raises `ParseError` for a text that is no query."""
        return parse_query(self.text, self.prefixes).query

    @property
    def error(self) -> ParseError | None:
        try:
            self.parse()
        except ParseError as error:
            return error
        return None


@dataclass(frozen=True)
class CurrentQueries:
    queries: tuple[
        CurrentQuery, ...
    ]  # those of query files by name, then those of logs in order of first use
    missing: tuple[str, ...]  # folders and files that were ingested and are gone, as their queries are
    unchecked: tuple[str, ...]  # query files of unknown place, which count as they were last ingested


def current_queries(workload: PersistentWorkload) -> CurrentQueries:
    """The selected queries, with every query file read as it is now. Nothing is written."""
    manifest = ParquetStore(workload.path).manifest()
    with workload.connection() as database:
        places, unchecked = _places(workload, manifest, database)
        found = [(place, place.find(workload.path)) for place in places]
        paths = {path: place for place, path in found if path}
        in_files = _read(workload, manifest, paths)
        ranges = [span for place in manifest.query_files for span in place.sequences]
        bounds = {"first": [start for start, _ in ranges], "last": [stop - 1 for _, stop in ranges]}
        database.register("placed", pa.table({name: pa.array(v, pa.int64()) for name, v in bounds.items()}))
        database.register("unchecked", pa.table({"file": pa.array(unchecked, pa.string())}))
        database.execute(_STORED, {"before": manifest.reread_below})
        logged = [
            CurrentQuery(
                text, manifest.profiles[profile], file and Path(file).name, line, n, file in unchecked, graph
            )
            for text, profile, file, line, n, graph in rows(database, _DISTINCT)
        ]
    missing = tuple(place.named for place, path in found if path is None)
    by_name = sorted(in_files, key=lambda query: (query.file or "", query.line or 0))
    return CurrentQueries(_merged([*by_name, *logged]), missing, tuple(unchecked))


def _places(
    workload: PersistentWorkload, manifest: Manifest, database: Database
) -> tuple[list[QueryFiles], list[str]]:
    """Also of the files whose records tell only a path as it was typed, and those of these that are not found.

    Such a file counts as deleted if its folder is there without it. A bare name shows no folder.
    """
    places, unchecked = list(manifest.query_files), []
    named = {place.named for place in places}
    query = f"""
        SELECT file, arg_max(profile, sequence) FROM all_records JOIN stored_texts ON id = query
        WHERE {_UNPLACED} GROUP BY file ORDER BY file
    """
    for file, profile in database.execute(query, {"before": manifest.reread_below}).fetchall():
        if not named.isdisjoint(map(str, (Path(file), *Path(file).parents))):
            continue
        tried = [base / file for base in (workload.path.resolve().parent.parent, Path.cwd())]
        found = [path for path in tried if path.is_file()]
        found += [path for path in tried if path.parent.is_dir() and Path(file).name != file]
        if found:
            places.append(replace(QueryFiles.at(str(found[0]), workload.path, profile), named=file))
        else:
            unchecked.append(file)
    return places, unchecked


def _read(
    workload: PersistentWorkload, manifest: Manifest, paths: Mapping[Path, QueryFiles]
) -> Iterator[CurrentQuery]:
    selection, done = workload.selection, set[str]()
    if selection.since or selection.until:  # a query file has no time
        return
    for path, place in sorted(paths.items(), key=lambda item: len(item[0].parts)):
        with streams.inputs(path) as sources:
            # A file may be named both by itself and through its folder.
            fresh = [source for source in sources if source.name not in done]
            done.update(source.name for source in fresh)
            for log in query_logs_in(str(path), fresh, Choices(place.format, encoding=place.encoding)):
                records = list(records_of(log))
                prefixes = {**manifest.profiles[place.profile], **log.reading.prefixes}
                for record in records:
                    if selection.users - {record.user and stored_user(record.user, workload.salt)}:
                        continue
                    file = (record.file or log.reading.name).removeprefix(str(path.parent)).lstrip("/")
                    name = without_addresses(file, workload.salt)
                    yield CurrentQuery(record.query, prefixes, name, record.line, 1, True, record.graph)


def _merged(queries: list[CurrentQuery]) -> tuple[CurrentQuery, ...]:
    """The same text is one query, unless another graph or other prefixes give it another meaning."""
    firsts: dict[object, CurrentQuery] = {}
    requests = Counter[object]()
    for query in queries:
        key: object = query.text, query.graph
        first = firsts.get(key)
        if first and (differing := _differing(first, query)):
            key = query.text, query.graph, differing
        firsts.setdefault(key, query)
        requests[key] += query.requests
    return tuple(replace(query, requests=requests[key]) for key, query in firsts.items())


def _differing(one: CurrentQuery, other: CurrentQuery) -> frozenset[tuple[str, str]]:
    return frozenset(
        (name, iri)
        for name, iri in other.prefixes.items()
        if f"{name}:" in one.text and one.prefixes.get(name) != iri
    )
