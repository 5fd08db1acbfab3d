"""Adding logs to a workload, in three steps, of which workers do the first and the last.

1. Read the logs piece by piece into staged files (`staging`).
2. Find the records and the texts that the workload does not have yet (`dedup`).
3. Parse each new text once, and write the parts.

Nothing counts until the manifest is replaced at the end.
"""

import logging
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from pathlib import Path

import numpy as np
import pyarrow as pa

from sparqlpkg import progress
from sparqlpkg.parallel import Pool
from sparqlpkg.sparql.prefixes import choose_profile
from sparqlpkg.workload import writes
from sparqlpkg.workload.digests import Profiles
from sparqlpkg.workload.ingest.dedup import KNOWN, NEW_TEXT, Fingerprints, HashChain
from sparqlpkg.workload.ingest.logs import Choices, Log, no_queries
from sparqlpkg.workload.ingest.provenance import check_columns, provenance
from sparqlpkg.workload.ingest.staging import Piece, Staged, stage, unstage
from sparqlpkg.workload.parquet_store import Manifest, ParquetStore, Part
from sparqlpkg.workload.query_files import QueryFiles, remembered
from sparqlpkg.workload.schema import with_column
from sparqlpkg.workload.users import without_addresses

logger = logging.getLogger(__name__)

_PIECES_IN_PART = 16
_SAMPLE = 2000  # texts from which a log's prefixes are chosen


@dataclass(frozen=True)
class Outcome:
    added: range  # the sequence numbers of the new records
    known: int
    rescued: int
    skipped: Counter[str]
    fields: dict[str, tuple[str, ...]]
    ignored: tuple[str, ...]


@dataclass(frozen=True)
class _Share:
    """A staged piece, with what the second step decided."""

    log: int
    file: Path
    statuses: np.ndarray
    sequence: int
    lines_before: int
    profile: int


def add_logs(
    store: ParquetStore,
    salt: str,
    logs: Sequence[Log],
    choices: Choices,
    prefixes: Mapping[str, str],
    pool: Pool,
) -> Outcome:
    """`prefixes` are the user's, which go before those that a log's queries suggest."""
    with store.writing() as before:
        store.staging.mkdir()
        job = partial(stage, folder=store.staging, salt=salt, rebound=_rebound(before, prefixes))
        with closing(HashChain(store.staging / "chain", rereading=before.reread_below > 0)) as chain:
            staged = _stage(logs, job, chain, pool)
        skipped = sum((log.reading.skipped for log in logs), Counter[str]())
        _report(logs, staged, choices)
        statuses = chain.statuses(store, before, [Path(log.reading.name).name for log in logs])

        manifest, profiles = before, {}
        for log, sample in _samples(staged).items():
            assumed = {**choose_profile(sample), **logs[log].reading.prefixes, **prefixes}
            manifest, profiles[log] = manifest.with_profile(assumed)
        shares = list(_shares(staged, statuses, before.sequence, profiles))
        parts = [*_write(store, manifest.profiles, shares, pool), *chain.write(store, statuses)]
        added = range(before.sequence, before.sequence + int(np.count_nonzero(statuses)))

        manifest, rescued = writes.rescue(store, manifest, prefixes)
        latest = shares[-1].profile if shares else manifest.profile
        manifest = replace(manifest.changed(parts), profile=latest, sequence=added.stop)
        manifest = _with_query_files(manifest, store, salt, logs, choices, shares, profiles)
        store.commit(writes.compact(store, manifest))
    return Outcome(added, len(statuses) - len(added), rescued, skipped, *provenance(logs, staged))


def _with_query_files(
    manifest: Manifest,
    store: ParquetStore,
    salt: str,
    logs: Sequence[Log],
    choices: Choices,
    shares: Sequence[_Share],
    profiles: Mapping[int, int],
) -> Manifest:
    """Note where the query files are. A pipe cannot be read again, and an IP address is not to be stored."""
    places = manifest.query_files
    for number, log in enumerate(logs):
        if log.is_query_files and log.path != "-" and (Path(log.path).is_file() or Path(log.path).is_dir()):
            place = QueryFiles.at(log.path, store.path, profiles[number])
            place = replace(place, format=choices.format, encoding=choices.encoding)
            own = [
                (s.sequence, s.sequence + int(np.count_nonzero(s.statuses)))
                for s in shares
                if s.log == number
            ]
            if without_addresses(place.absolute, salt) == place.absolute:
                places = remembered(places, place, own)
    return replace(manifest, query_files=places)


def _rebound(manifest: Manifest, prefixes: Mapping[str, str]) -> dict[str, str]:
    first = {prefix: iri for profile in reversed(manifest.profiles) for prefix, iri in profile.items()}
    return {prefix: iri for prefix, iri in prefixes.items() if first.get(prefix, iri) != iri}


def _stage(
    logs: Sequence[Log],
    job: Callable[[Piece], list[tuple[Staged, Fingerprints | None]]],
    chain: HashChain,
    pool: Pool,
) -> list[Staged]:
    staged, sampled, lines = [], Counter[int](), Counter[int]()
    with progress.bar("Reading", sum(source.size for log in logs for source in log.sources)) as advance:
        pieces = (
            Piece(number, log.format, log.reading.afresh(), content)
            for number, log in enumerate(logs)
            for content in log.pieces(advance)
        )
        for piece, fingerprints in (part for parts in pool.map(job, pieces) for part in parts):
            logs[piece.log].reading.absorb(piece.reading)
            staged.append(piece if sampled[piece.log] < _SAMPLE else replace(piece, sample=[]))
            sampled[piece.log] += len(piece.sample)
            if fingerprints:
                chain.add(piece.log, fingerprints, lines[piece.log])
            lines[piece.log] += piece.lines
    return staged


def _report(logs: Sequence[Log], staged: Sequence[Staged], choices: Choices) -> None:
    """Pass on the readers' warnings. A log without queries is one more, unless all are."""
    check_columns(logs, choices)
    fruitful = {piece.log for piece in staged if piece.rows}
    for number, log in enumerate(logs):
        for warning in log.reading.warnings.values():
            logger.warning("%s", warning)
        if number not in fruitful:
            tally = "".join(f"; {cause}: {count:,}" for cause, count in log.reading.skipped.most_common())
            error = no_queries(log.reading.name, choices, f" (read as {log.format}{tally})")
            if not fruitful and number == len(logs) - 1:
                raise error
            logger.warning("%s", error)


def _samples(staged: Sequence[Staged]) -> dict[int, list[str]]:
    samples: dict[int, list[str]] = defaultdict(list)
    for piece in staged:
        samples[piece.log] += piece.sample
    return samples


def _shares(
    staged: Sequence[Staged], statuses: np.ndarray, sequence: int, profiles: Mapping[int, int]
) -> Iterator[_Share]:
    start, lines = 0, Counter[int]()
    for piece in staged:
        own = statuses[start : start + piece.rows]
        if new := int(np.count_nonzero(own)):
            yield _Share(piece.log, piece.file, own, sequence, lines[piece.log], profiles[piece.log])
        start, sequence = start + piece.rows, sequence + new
        lines[piece.log] += piece.lines


def _write(store: ParquetStore, profiles: Profiles, shares: Sequence[_Share], pool: Pool) -> list[Part]:
    """Parts are as large as leaves each worker a few, so that all finish together."""
    size = min(len(shares) // (6 * pool.width) + 1, _PIECES_IN_PART)
    groups = [shares[start : start + size] for start in range(0, len(shares), size)]
    written = pool.map(partial(_write_group, store, profiles), groups)
    return list(chain.from_iterable(progress.track(written, "Parsing", len(groups))))


def _write_group(store: ParquetStore, profiles: Profiles, shares: Sequence[_Share]) -> list[Part]:
    records, texts = [], []
    for share in shares:
        table = unstage(share.file)
        if share.lines_before:
            table = with_column(table, "line", table["line"].to_numpy() + share.lines_before)
        texts.append(writes.texts_of(table.filter(share.statuses == NEW_TEXT), share.profile))
        records.append(writes.records_of(table.filter(share.statuses != KNOWN), share.sequence))
    return writes.write_new(store, profiles, pa.concat_tables(records), pa.concat_tables(texts))
