"""gzip, bzip2, xz and zstd, told by their first bytes."""

import io
import re
import zlib
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from sparqlpkg.streams.chunks import CHUNK, CutOffError, Joined, peek

_COMPRESSED = re.compile(
    rb"(?P<gzip>\x1f\x8b)|(?P<bzip2>BZh[1-9][1\x17])|(?P<xz>\xfd7zXZ\0)|(?P<zstd>\x28\xb5\x2f\xfd|[P-_]\*M\x18)"
)


def decompressed(chunks: Iterator[bytes]) -> Iterator[bytes]:
    for _ in range(3):  # rotation sometimes compresses a file twice
        head, chunks = peek(chunks, 8)
        if not (kind := _COMPRESSED.match(head)):
            break
        chunks = _unzstd(chunks) if kind["zstd"] else _expanded(chunks, str(kind.lastgroup))
    yield from chunks


def _expanded(chunks: Iterator[bytes], kind: str) -> Iterator[bytes]:
    import bz2
    import gzip
    import lzma

    openers: dict[str, Callable[[Any], Any]] = {"gzip": gzip.open, "bzip2": bz2.open, "xz": lzma.open}
    try:
        with openers[kind](io.BufferedReader(Joined(chunks))) as file:
            yield from iter(partial(file.read1, CHUNK), b"")
    except EOFError as error:
        raise CutOffError(f"its {kind} data ends early") from error
    except (zlib.error, lzma.LZMAError, OSError) as error:
        if getattr(error, "errno", None):  # the disk's fault, not the data's
            raise
        raise CutOffError(error) from error


def _unzstd(chunks: Iterator[bytes]) -> Iterator[bytes]:
    """The library's own reader hides a cut, so feed its decoder, in sips small enough to bound the output."""
    import zstandard

    decompressor = zstandard.ZstdDecompressor(max_window_size=1 << 31)
    frame = decompressor.decompressobj()
    try:
        for sip in iter(partial(io.BufferedReader(Joined(chunks)).read, 512), b""):
            while sip:
                frame = decompressor.decompressobj() if frame.eof else frame
                yield frame.decompress(sip)
                sip = frame.unused_data
    except zstandard.ZstdError as error:
        raise CutOffError(error) from error
    if not frame.eof:
        raise CutOffError("its zstd data ends early")
