"""Encodings, and lines of bounded length."""

import codecs
import io
import re
from collections.abc import Iterator
from itertools import chain
from typing import IO

from sparqlpkg.errors import Error, UsageError
from sparqlpkg.streams.chunks import CHUNK, Joined, peek

LONGEST_LINE = 4 << 20  # bytes; room for a query of 1 MB with every character percent-encoded
_BYTE_ORDER_MARKS = {  # UTF-32 first: its mark begins with that of UTF-16
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_LAST_CHARACTER = re.compile(rb"[\xc0-\xff][\x80-\xbf]*\Z")  # if it has several bytes
_STRAY = re.compile("[\udc80-\udcff]+")
_WINDOWS_1252 = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 256)
}


def decode(data: bytes) -> str:
    """UTF-8, in which any stray byte is read as Windows-1252. Logs mix the two, even within a line."""
    try:
        return data.decode()
    except UnicodeDecodeError:
        # Translating only the stray bytes is many times quicker than the whole text.
        return _STRAY.sub(lambda run: run[0].translate(_WINDOWS_1252), data.decode(errors="surrogateescape"))


def lines(file: IO[bytes]) -> Iterator[bytes]:
    """Lines with their ends. One that is longer than `LONGEST_LINE` is cut short, but still longer."""
    while line := file.readline(LONGEST_LINE + 1):
        yield line + _rest_of_line(file) if len(line) > LONGEST_LINE and line[-1] != 10 else line


def blocks(file: IO[bytes], size: int) -> Iterator[bytes]:
    """Runs of whole lines, of about `size` bytes. An endless line is cut as in `lines`."""
    while block := file.read(size):
        yield block if block.endswith(b"\n") else block + next(lines(file), b"")


def in_valid_utf8(file: IO[bytes]) -> IO[bytes]:
    """A file as `decode` reads it, for a parser that takes nothing but UTF-8."""
    return io.BufferedReader(Joined(decode(block).encode() for block in whole_characters(file)))


def whole_characters(file: IO[bytes]) -> Iterator[bytes]:
    """Blocks that split no character, for a syntax in which a line may be of any length."""
    held = b""
    while more := file.read(CHUNK):
        block = held + more
        last = _LAST_CHARACTER.search(block, max(len(block) - 3, 0))
        block, held = (block[: last.start()], last[0]) if last else (block, b"")
        yield block
    yield held


def _rest_of_line(file: IO[bytes]) -> bytes:
    while rest := file.readline(CHUNK):
        if rest.endswith(b"\n"):
            return b"\n"
    return b""


def in_utf8(chunks: Iterator[bytes], encoding: str | None) -> Iterator[bytes]:
    head, chunks = peek(chunks, CHUNK)
    encoding = _marked_encoding(head) or encoding
    if encoding == "utf-8-sig":
        chunks = chain([next(chunks)[3:]], chunks)
    elif encoding:
        try:
            "".encode(encoding)
        except (LookupError, ValueError) as error:
            raise UsageError(
                f"There is no encoding {encoding!r}. Try cp1252, cp1251 or shift_jis."
            ) from error
        try:
            texts = codecs.iterdecode(chunks, encoding, "replace")
            head, chunks = peek((text.encode(errors="replace") for text in texts), CHUNK)
        except UnicodeError as error:
            raise Error(f"The input is not in {encoding}: {error}.") from error
    classic_mac = b"\r" in head and b"\n" not in head
    yield from (chunk.replace(b"\r", b"\n") for chunk in chunks) if classic_mac else chunks


def _marked_encoding(head: bytes) -> str | None:
    """By a byte-order mark, or by the zero that every second byte of Latin text in UTF-16 is."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if head.startswith(mark):
            return encoding
    even, odd = head[0:200:2], head[1:200:2]
    for zeros, letters, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > 0.7 * len(zeros) and letters.count(0) < 0.1 * len(letters):
            return encoding
    return None
