"""Changes to a stored workload. Each writes new parts and gives the manifest for the writer to commit."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa

from sparqlpkg.errors import DamagedError
from sparqlpkg.sparql.prefixes import DEFAULT
from sparqlpkg.workload.digests import Profiles, digests_of, write_texts
from sparqlpkg.workload.parquet_store import Manifest, ParquetStore, Part, read_parquet
from sparqlpkg.workload.record import Record
from sparqlpkg.workload.schema import table_of, tabulate, with_column

# Parts are merged when this many are of a like size, so a row is rewritten only a few times in its life.
_FAN_IN = 16
_TINY = 1 << 12
_LARGE = 1 << 22  # bytes in memory; a part of this size is left alone


def records_of(rows: pa.Table, sequence: int) -> pa.Table:
    """The rows that `tabulate` gave, as records numbered from `sequence`."""
    return with_column(rows.drop_columns("text"), "sequence", np.arange(sequence, sequence + rows.num_rows))


def texts_of(rows: pa.Table, profile: int) -> pa.Table:
    return table_of("texts", [rows["query"], rows["text"], np.full(rows.num_rows, profile, np.int32)])


def write_new(store: ParquetStore, profiles: Profiles, records: pa.Table, texts: pa.Table) -> list[Part]:
    parts = [store.write("records", records)]
    return [*parts, write_texts(store, texts, digests_of(texts, profiles))] if texts.num_rows else parts


def append(
    store: ParquetStore, manifest: Manifest, records: Sequence[Record], salt: str, prefixes: Mapping[str, str]
) -> Manifest:
    """Add records that come from no log, under the prefixes of the latest ingest and `prefixes` over them."""
    manifest, profile = manifest.with_profile(
        {**(DEFAULT if manifest.profile is None else manifest.profiles[manifest.profile]), **prefixes}
    )
    rows = tabulate(records, salt, {})
    ids, firsts = np.unique(rows["query"].to_numpy(), return_index=True)
    new = np.ones(len(ids), bool)
    for part in manifest.of("texts"):
        new &= ~np.isin(ids, store.read(part, ["id"])["id"].to_numpy())
    texts = texts_of(rows.take(np.sort(firsts[new])), profile)
    parts = write_new(store, manifest.profiles, records_of(rows, manifest.sequence), texts)
    return replace(manifest.changed(parts), sequence=manifest.sequence + len(records))


def forget(store: ParquetStore, manifest: Manifest, user: str) -> tuple[Manifest, int]:
    """Leave out a user's records, and the texts that nobody else asked. Also gives the number of records.

    Their marks stay, so that ingesting the same log again does not bring them back.
    """
    import pyarrow.compute as pc

    def is_theirs(records: pa.Table) -> np.ndarray:
        return np.asarray(pc.equal(records["user"], user).fill_null(False))

    count, asked = 0, np.empty(0, np.int64)
    for part in manifest.of("records"):
        if (theirs := is_theirs(store.read(part, ["user"]))).any():
            records = store.read(part)
            count += int(theirs.sum())
            asked = np.union1d(asked, records["query"].to_numpy()[theirs])
            manifest = manifest.changed(
                [] if theirs.all() else [store.write("records", records.filter(~theirs))], [part]
            )
    for part in manifest.of("records") if count else ():
        asked = asked[~np.isin(asked, store.read(part, ["query"])["query"].to_numpy())]
    for part in manifest.of("texts") if len(asked) else ():
        if (theirs := np.isin(store.read(part, ["id"])["id"].to_numpy(), asked)).any():
            texts, digests = store.read(part), _digests(store, manifest, part)
            kept = (
                [] if theirs.all() else [write_texts(store, texts.filter(~theirs), digests.filter(~theirs))]
            )
            manifest = manifest.changed(kept, [part])
    return manifest, count


def rescue(store: ParquetStore, manifest: Manifest, prefixes: Mapping[str, str]) -> tuple[Manifest, int]:
    """Parse again the texts that lacked one of some prefixes. Also gives the number that now parse."""
    count = 0
    for part in manifest.of("texts") if prefixes else ():
        digests = _digests(store, manifest, part)
        lacking = np.array([prefix in prefixes for prefix in digests["prefix"].to_pylist()])
        if not lacking.any():
            continue
        texts = store.read(part)
        retried, wider = texts.filter(lacking), {}
        for profile in set(retried["profile"].to_pylist()):
            manifest, wider[profile] = manifest.with_profile({**manifest.profiles[profile], **prefixes})
        retried = with_column(
            retried, "profile", np.array([wider[old] for old in retried["profile"].to_pylist()], np.int32)
        )
        again = digests_of(retried, manifest.profiles)
        count += again["cause"].null_count
        texts = pa.concat_tables([texts.filter(~lacking), retried])
        digests = pa.concat_tables([digests.filter(~lacking), again])
        manifest = manifest.changed([write_texts(store, texts, digests)], [part])
    return manifest, count


def compact(store: ParquetStore, manifest: Manifest) -> Manifest:
    """Merge small parts."""
    while crowded := _crowded(manifest):
        table = crowded[0].table
        merged = pa.concat_tables(map(store.read, crowded))
        if table == "texts":
            part = write_texts(
                store, merged, pa.concat_tables(_digests(store, manifest, part) for part in crowded)
            )
        else:
            part = store.write(table, merged)
        manifest = manifest.changed([part], crowded)
    return manifest


def _crowded(manifest: Manifest) -> list[Part]:
    tiers = defaultdict(list)
    for part in manifest.parts:
        if part.size < _LARGE:
            tiers[part.table, (part.size // _TINY).bit_length() // 4].append(part)
    return next((parts[: 2 * _FAN_IN] for parts in tiers.values() if len(parts) >= _FAN_IN), [])


def _digests(store: ParquetStore, manifest: Manifest, part: Part) -> pa.Table:
    try:
        return read_parquet(store.digest_file(part))
    except DamagedError:
        return digests_of(store.read(part), manifest.profiles)
