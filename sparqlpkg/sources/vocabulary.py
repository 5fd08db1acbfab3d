"""A graph's terms on disk, decoded only when they are asked for."""

import mmap
from collections.abc import Iterator, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any, overload
from zlib import crc32

import numpy as np
from numpy.typing import NDArray

from sparqlpkg.sparql.terms import Term


def mapped(folder: Path, name: str) -> NDArray[Any]:
    """A saved array, read-only and shared between processes."""
    return np.asarray(np.load(folder / f"{name}.npy", mmap_mode="r"))


def group_starts(keys: NDArray[np.integer], size: int) -> NDArray[np.int32]:
    """Where each of `size` keys would start, and where the last would end, if the keys were sorted."""
    starts = np.zeros(size + 1, np.int32)
    np.cumsum(np.bincount(keys, minlength=size), out=starts[1:])
    return starts


class _Decoded(dict[int, Term]):
    """Terms by id. Each is decoded once, so all triples share one string of it."""

    def __init__(self, text: mmap.mmap | bytes, offsets: memoryview) -> None:
        self.text, self.offsets = text, offsets

    def __missing__(self, at: int) -> Term:
        term = self[at] = self.read(at)
        return term

    def read(self, at: int) -> Term:
        return self.text[self.offsets[at] : self.offsets[at + 1] - 1].decode()


class MappedTerms(Sequence[Term]):
    """Sorted terms: a text file with one on each line, the lines' offsets, and a hash table from term to id."""

    def __init__(self, folder: Path) -> None:
        self._offsets, self._buckets, self._members = (
            mapped(folder, name).data for name in ("term_offsets", "term_buckets", "term_members")
        )
        self._ids = range(len(self._members))
        with (folder / "terms.txt").open("rb") as file:
            self._text = mmap.mmap(file.fileno(), self._offsets[-1], prot=mmap.PROT_READ) if self else b""
        self.decoded = _Decoded(self._text, self._offsets)

    @staticmethod
    def save(terms: Sequence[Term], folder: Path) -> None:
        lines = [term.encode() + b"\n" for term in terms]
        with (folder / "terms.txt").open("wb") as file:
            file.writelines(lines)
        np.save(folder / "term_offsets", np.cumsum([0, *map(len, lines)], dtype=np.int64))
        size = len(lines) + 1
        buckets = np.fromiter(map(crc32, lines), np.int64, len(lines)) % size
        np.save(folder / "term_buckets", group_starts(buckets, size))
        np.save(folder / "term_members", np.argsort(buckets, kind="stable").astype(np.int32))

    def find(self, term: Term) -> int | None:
        line, offsets, buckets = term.encode(errors="surrogatepass") + b"\n", self._offsets, self._buckets
        bucket = crc32(line) % (len(buckets) - 1)
        for at in self._members[buckets[bucket] : buckets[bucket + 1]]:
            if self._text[offsets[at] : offsets[at + 1]] == line:
                return at
        return None

    def __len__(self) -> int:
        return len(self._ids)

    @overload
    def __getitem__(self, at: int) -> Term: ...

    @overload
    def __getitem__(self, at: slice) -> list[Term]: ...

    def __getitem__(self, at: int | slice) -> Term | list[Term]:
        if isinstance(at, slice):
            return [self.decoded[number] for number in self._ids[at]]
        return self.decoded[self._ids[at]]

    def __iter__(self) -> Iterator[Term]:
        return (self._text[start : stop - 1].decode() for start, stop in pairwise(self._offsets))

    def __contains__(self, term: object) -> bool:
        return isinstance(term, str) and self.find(term) is not None
