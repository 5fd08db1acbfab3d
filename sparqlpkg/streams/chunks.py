"""Bytes on their way, as an iterator of chunks: each step of opening an input is a generator."""

import io
import os
from collections.abc import Callable, Generator, Iterator
from itertools import chain
from typing import IO, Any

CHUNK = 1 << 16

Chunks = Generator[bytes, None, None]


class CutOffError(Exception):
    """Compressed data ends early or is damaged."""


class Joined(io.RawIOBase):
    """Chunks as a file."""

    def __init__(self, chunks: Iterator[bytes]) -> None:
        self._chunks = filter(None, chunks)
        self._rest = memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        rest = self._rest or memoryview(next(self._chunks, b""))
        size = min(len(buffer), len(rest))
        buffer[:size], self._rest = rest[:size], rest[size:]
        return size


def chunks_from(file: IO[bytes], offset: int, size: int) -> Chunks:
    for start in range(offset, offset + size, CHUNK):
        if not (chunk := os.pread(file.fileno(), min(CHUNK, offset + size - start), start)):
            return
        yield chunk


def counted(chunks: Iterator[bytes], advance: Callable[[float], None] | None) -> Iterator[bytes]:
    for chunk in chunks:
        if advance:
            advance(len(chunk))
        yield chunk


def peek(chunks: Iterator[bytes], size: int) -> tuple[bytes, Iterator[bytes]]:
    """The first bytes, and all the chunks again. Damage is raised only when the chunks reach it."""

    def damage(error: CutOffError) -> Iterator[bytes]:
        yield b""
        raise error

    head = b""
    try:
        while len(head) < size and (chunk := next(chunks, None)) is not None:
            head += chunk
    except CutOffError as error:
        chunks = damage(error)
    return head, chain([head], chunks)
