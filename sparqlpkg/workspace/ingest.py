"""Adding logs to the workload."""

from __future__ import annotations

import logging
import os
from collections import Counter
from collections.abc import Iterable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

from sparqlpkg.errors import UsageError
from sparqlpkg.tabular import Tabular
from sparqlpkg.workload.totals import Totals
from sparqlpkg.workspace.base import BaseWorkspace
from sparqlpkg.workspace.folder import Folder

if TYPE_CHECKING:
    from sparqlpkg.workload.ingest.logs import Choices

Pairs = str | Iterable[str] | Mapping[str, str]

logger = logging.getLogger(__name__)

DATES = {"day-first": True, "month-first": False}
_SHOWN = 5  # missing prefixes, and graphs
_WORTH_PROCESSES = 200_000  # bytes of input, as stored


@dataclass(frozen=True)
class Ingested(Totals, Tabular):
    """What one ingest added."""

    known: int  # records that the workload already had
    rescued: int  # distinct queries, rejected by an earlier ingest, that parse with this one's prefixes
    skipped: dict[str, int]  # lines with no query text, by cause
    missing_prefixes: dict[str, int]  # the records that were rejected for lack of each
    graphs: dict[str, int]  # the records that name each graph IRI
    formats: dict[str, int]  # the files read in each
    fields: dict[str, tuple[str, ...]] = field(
        default_factory=dict
    )  # the columns or places that each came from
    ignored: tuple[str, ...] = ()  # the columns that gave nothing


def ingest(
    self: BaseWorkspace,
    *logs: str | os.PathLike[str] | Iterable[object],
    format: str | None = None,
    prefix: Pairs = (),
    column: Pairs = (),
    encoding: str | None = None,
    dates: str | None = None,
    jobs: int | None = None,
    cluster: str | None = None,
) -> Ingested:
    """Add files, folders or `-` to the workload. Records that it already has are not added again.

    `prefix` and `column` take `KEY=VALUE` texts or a mapping.

    Args:
        logs: Files, folders, or ``-`` for standard input; lists of paths, of query texts or of mappings
            with the fields of a table; or pandas DataFrames.
        format: The logs' format, in place of the detected one.
        prefix: Prefixes that the queries need not declare.
        column: For a field such as ``query``, the column or key that holds it. Dots join nested keys.
        encoding: The code page of files that are not in UTF-8 or UTF-16.
        dates: ``day-first`` or ``month-first``: how to read 01/02/2024.
        jobs: The number of processes. Default: one per core.
        cluster: The address of a Dask cluster to run on.
    """
    from sparqlpkg import streams
    from sparqlpkg.parallel import open_pool
    from sparqlpkg.sources.stored import add_prefixes
    from sparqlpkg.workload import totals
    from sparqlpkg.workload.ingest.items import as_log, sort_out
    from sparqlpkg.workload.ingest.logs import logs_in, no_queries
    from sparqlpkg.workload.ingest.pipeline import add_logs
    from sparqlpkg.workload.parquet_store import ParquetStore
    from sparqlpkg.workload.views import Selection, selected

    if not logs:
        raise UsageError("Name at least one log: a file, a folder, or - for standard input.")
    choices, prefixes = _choices(format, column, encoding, dates), read_prefixes(prefix)
    with ExitStack() as stack:
        found = []
        for paths, items in map(sort_out, logs):
            for path in paths:
                found.append((path, logs_in(path, stack.enter_context(streams.inputs(path)), choices)))
            if not paths:
                source, as_json = (
                    stack.enter_context(as_log(items)),
                    replace(choices, format="jsonl", encoding=None),
                )
                found.append((source.name, logs_in("-", [source], as_json)))
        every = [log for _, some in found for log in some]
        if not every:
            raise no_queries(found[0][0], choices, ", which is empty")
        for name in (name for name, some in found if not some):
            logger.warning("%s is empty.", name)
        sources = [source for log in every for source in log.sources]
        if jobs is None and sum(source.size for source in sources) < _WORTH_PROCESSES:
            jobs = 1
        folder = Folder.open(self.path, create=True)
        store = ParquetStore(folder.workload_path)
        shared = [folder.path, *(log.splittable for log in every if log.splittable)]
        with open_pool(jobs, cluster, shared) as pool:
            outcome = add_logs(store, folder.salt, every, choices, folder.source_prefixes() | prefixes, pool)
        add_prefixes(folder.source_path, prefixes)

    with selected(store, Selection(outcome.added)) as database:
        return Ingested(
            **vars(totals.totals(database)),
            known=outcome.known,
            rescued=outcome.rescued,
            skipped=totals.ranked(outcome.skipped),
            missing_prefixes=totals.missing_prefixes(database, _SHOWN),
            graphs=totals.named_graphs(database, _SHOWN),
            formats=totals.ranked(Counter(log.format for log in every for _ in log.sources)),
            fields=outcome.fields,
            ignored=outcome.ignored,
        )


def _choices(format: str | None, column: Pairs, encoding: str | None, dates: str | None) -> Choices:
    from sparqlpkg.workload import readers
    from sparqlpkg.workload.ingest.logs import Choices
    from sparqlpkg.workload.readers.columns import NAMES

    columns = _pairs(column, "--column", "query=sparql_text")
    if unknown := columns.keys() - NAMES.keys():
        raise UsageError(f"--column knows no field {min(unknown)!r}. Choose from {', '.join(NAMES)}.")
    if dates is not None and dates not in DATES:
        raise UsageError(f"--dates is {' or '.join(DATES)}, not {dates!r}.")
    return Choices(format and readers.named(format), columns, encoding, DATES.get(dates or ""))


def read_prefixes(prefix: Pairs) -> dict[str, str]:
    from sparqlpkg.workload.readers.reading import PREFIX_IRI, PREFIX_NAME

    given = _pairs(prefix, "--prefix", "ex=http://example.org/")
    prefixes = {
        name.removesuffix(":"): iri.removeprefix("<").removesuffix(">") for name, iri in given.items()
    }
    for name, iri in prefixes.items():
        if not PREFIX_NAME.fullmatch(name):
            raise UsageError(f"--prefix: {name!r} cannot be a prefix's name.")
        if not PREFIX_IRI.fullmatch(iri):
            raise UsageError(
                f"--prefix {name}= needs an absolute IRI, such as http://example.org/, not {iri!r}."
            )
    return prefixes


def _pairs(given: Pairs, option: str, example: str) -> dict[str, str]:
    if isinstance(given, Mapping):
        return {key: str(value) for key, value in given.items()}
    texts = [given] if isinstance(given, str) else list(given)
    for text in texts:
        if "=" not in text:
            raise UsageError(f"{option} needs a pair such as {example}, not {text!r}.")
    return {key.strip(): value.strip() for key, _, value in (text.partition("=") for text in texts)}
