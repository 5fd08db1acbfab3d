"""Input as people save it: compressed, zipped, piped, cut off, or in UTF-16 or a legacy code page.

`inputs` lists what a path holds, `Input.open` gives the bytes, and `lines` reads them in bounded memory.
Everything is told from content, never from a file's name.
"""

import codecs
import io
import logging
import os
import re
import shutil
import struct
import sys
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from functools import partial
from itertools import chain
from pathlib import Path, PurePosixPath
from typing import IO, Any

from sparqlpkg.errors import Error, NotFoundError, UsageError

logger = logging.getLogger(__name__)

LONGEST_LINE = 4 << 20  # bytes; room for a query of 1 MB with every character percent-encoded
_CHUNK = 1 << 16
_ZIP = b"PK\x03\x04"
_COMPRESSED = re.compile(
    rb"(?P<gzip>\x1f\x8b)|(?P<bzip2>BZh[1-9][1\x17])|(?P<xz>\xfd7zXZ\0)|(?P<zstd>\x28\xb5\x2f\xfd|[P-_]\*M\x18)"
)
_MARKS = {  # UTF-32 first: its mark begins with that of UTF-16
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_WINDOWS_1252 = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 256)
}

Chunks = Generator[bytes, None, None]


class _CutOffError(Exception):
    """Compressed data ends early or is damaged."""


@dataclass(frozen=True)
class Input:
    """One file, one member of a zip archive, or standard input. It can be opened many times."""

    name: str  # for messages
    relative: PurePosixPath  # within the folder or archive that holds it; else the file's name
    size: int  # as stored, for progress bars
    _stored: Callable[[], Chunks]
    path: Path | None = None  # where it is a regular file

    @property
    def suffix(self) -> str:
        """The extension under any that compression added, in lower case: `.nt` for `A.NT.gz`."""
        return PurePosixPath(re.sub(r"(\.(gz|bz2|xz|zstd?))+$", "", self.relative.name.lower())).suffix

    @contextmanager
    def open(
        self,
        encoding: str | None = None,
        *,
        advance: Callable[[float], None] | None = None,
        binary: bool = False,
        quiet: bool = False,
    ) -> Iterator[IO[bytes]]:
        """The content, decompressed. A cut-off archive gives what it holds, with a warning unless `quiet`.

        Unless `binary`, a byte-order mark is dropped, and UTF-16, UTF-32 or `encoding` becomes UTF-8. Other
        bytes pass as they are: see `decode`. `advance` is told of each stored byte that is read.
        """
        with closing(self._stored()) as stored:
            chunks = self._until_cut(_decompressed(_counted(stored, advance)), quiet)
            with io.BufferedReader(_Joined(chunks if binary else _in_utf8(chunks, encoding)), _CHUNK) as file:
                yield file

    def head(self, size: int = _CHUNK, encoding: str | None = None) -> bytes:
        """The first bytes that `open` gives."""
        with self.open(encoding, quiet=True) as file:
            return file.read(size)

    @property
    def is_plain(self) -> bool:
        """Whether `open` gives the very bytes at `path`, so that they can be read from any offset."""
        if self.path is None:
            return False
        with self.path.open("rb") as file:
            return file.read(_CHUNK) == self.head()

    def _until_cut(self, chunks: Iterator[bytes], quiet: bool) -> Iterator[bytes]:
        try:
            yield from chunks
        except _CutOffError as error:
            if not quiet:
                logger.warning("%s is cut off or damaged (%s). What came before was read.", self.name, error)


@contextmanager
def inputs(*paths: str | os.PathLike[str]) -> Iterator[list[Input]]:
    """The files at some paths, less hidden ones. Folders and zip archives are listed in natural order.

    `-` is standard input. Like any pipe it is first copied to a nameless temporary file.
    """
    with ExitStack() as stack:
        yield [found for path in paths for found in _inputs(os.fspath(path), stack)]


def read_text(path: str | os.PathLike[str]) -> str:
    """All of a small file, or of standard input for `-`."""
    with inputs(path) as found:
        if len(found) != 1 or (path != "-" and Path(path).is_dir()):
            raise UsageError(f"{path} is a folder or an archive. Name one file.")
        with found[0].open() as file:
            return decode(file.read())


def decode(data: bytes) -> str:
    """UTF-8, in which any stray byte is read as Windows-1252. Logs mix the two, even within a line."""
    try:
        return data.decode()
    except UnicodeDecodeError:
        return data.decode(errors="surrogateescape").translate(_WINDOWS_1252)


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
    return io.BufferedReader(_Joined(decode(block).encode() for block in _whole_characters(file)))


def _whole_characters(file: IO[bytes]) -> Iterator[bytes]:
    while block := file.read(_CHUNK):
        yield block if block[-1] < 128 else block + file.readline(LONGEST_LINE)


def _rest_of_line(file: IO[bytes]) -> bytes:
    while rest := file.readline(_CHUNK):
        if rest.endswith(b"\n"):
            return b"\n"
    return b""


def _inputs(name: str, stack: ExitStack) -> Iterator[Input]:
    path = Path(name)
    if name != "-" and not path.exists():
        raise NotFoundError(f"There is no file or folder {name}.")
    if name != "-" and path.is_dir():
        inside = [file.relative_to(path).as_posix() for file in path.rglob("*") if file.is_file()]
        for relative in _listed(inside):
            yield from _file(path / relative, PurePosixPath(relative), stack)
    elif name != "-" and path.is_file():
        yield from _file(path, PurePosixPath(path.name), stack)
    else:
        copy = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        shutil.copyfileobj(sys.stdin.buffer if name == "-" else stack.enter_context(path.open("rb")), copy)
        copy.flush()
        name = "standard input" if name == "-" else name
        if os.pread(copy.fileno(), 4, 0) == _ZIP:
            yield from _members(name, copy)
        else:
            yield Input(name, PurePosixPath(name), copy.tell(), partial(_chunks_from, copy, 0))


def _listed(names: Iterable[str]) -> list[str]:
    """Without what is hidden, and with `query2` before `query10`."""
    shown = (name for name in names if not re.search(r"(^|/)(\.[^./]|__MACOSX/)|/$", name))
    return sorted(shown, key=lambda name: (re.sub(r"\d+", lambda digits: digits[0].zfill(20), name), name))


def _file(path: Path, relative: PurePosixPath, stack: ExitStack) -> Iterator[Input]:
    def stored() -> Chunks:
        with path.open("rb") as file:
            yield from iter(partial(file.read, _CHUNK), b"")

    name = decode(os.fsencode(path))
    with path.open("rb") as file:
        zipped = file.read(4) == _ZIP
    if zipped:
        yield from _members(name, stack.enter_context(path.open("rb")))
    else:
        yield Input(name, PurePosixPath(decode(os.fsencode(relative))), path.stat().st_size, stored, path)


def _chunks_from(file: IO[bytes], offset: int) -> Chunks:
    while chunk := os.pread(file.fileno(), _CHUNK, offset):
        offset += len(chunk)
        yield chunk


def _members(name: str, file: IO[bytes]) -> Iterator[Input]:
    def stored(member: str) -> Chunks:
        try:
            with archive.open(member) as content:
                yield from iter(partial(content.read, _CHUNK), b"")
        except RuntimeError as error:  # a password, or a rare kind of compression
            raise Error(f"{name} cannot be read: {error}. Unpack it first.") from error
        except (zipfile.BadZipFile, zlib.error, EOFError, ValueError, OSError) as error:
            raise _CutOffError(error) from error

    try:
        archive = zipfile.ZipFile(file)
    except (zipfile.BadZipFile, ValueError, NotImplementedError):
        logger.warning("%s is cut off or damaged (its list of files is missing). Reading what is left.", name)
        yield from _salvaged(name, file)
        return
    members = _listed(set(archive.namelist()))
    tops = {member.partition("/")[0] for member in members}
    # Zipping a folder wraps its content in one more.
    wrapped = len(tops) == 1 and (Path(name).stem in tops or any(member.count("/") > 1 for member in members))
    for member in members:
        relative = PurePosixPath(member.split("/", 1)[-1] if wrapped else member)
        yield Input(f"{name}/{member}", relative, archive.getinfo(member).file_size, partial(stored, member))


def _salvaged(name: str, file: IO[bytes]) -> Iterator[Input]:
    """The members of a zip archive that has lost its directory, found by the header before each."""

    def stored(start: int, size: int, deflated: bool) -> Chunks:
        file.seek(start)
        inflater = zlib.decompressobj(-zlib.MAX_WBITS)
        while not inflater.eof and (chunk := file.read(4096 if deflated else min(size, _CHUNK))):
            size -= len(chunk)
            try:
                yield inflater.decompress(chunk) if deflated else chunk
            except zlib.error:
                return
        file.seek(-len(inflater.unused_data), os.SEEK_CUR)

    found, at = {}, 0
    while len(header := os.pread(file.fileno(), 30, at)) == 30 and header.startswith(_ZIP):
        method, size, name_length, extra_length = struct.unpack("<8xH8xI4xHH", header)
        member = decode(os.pread(file.fileno(), name_length, at + 30))
        content = partial(stored, at + 30 + name_length + extra_length, size, method == zipfile.ZIP_DEFLATED)
        found[member] = Input(f"{name}/{member}", PurePosixPath(member), sum(map(len, content())), content)
        at = file.tell() + max(0, os.pread(file.fileno(), 28, file.tell()).find(_ZIP))  # past any trailer
    yield from (found[member] for member in _listed(found))


class _Joined(io.RawIOBase):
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


def _counted(chunks: Iterator[bytes], advance: Callable[[float], None] | None) -> Iterator[bytes]:
    for chunk in chunks:
        if advance:
            advance(len(chunk))
        yield chunk


def _peek(chunks: Iterator[bytes], size: int) -> tuple[bytes, Iterator[bytes]]:
    """The first bytes, and all the chunks again. Damage is raised only when the chunks reach it."""

    def damage(error: _CutOffError) -> Iterator[bytes]:
        yield b""
        raise error

    head = b""
    try:
        while len(head) < size and (chunk := next(chunks, None)) is not None:
            head += chunk
    except _CutOffError as error:
        chunks = damage(error)
    return head, chain([head], chunks)


def _decompressed(chunks: Iterator[bytes]) -> Iterator[bytes]:
    for _ in range(3):  # rotation sometimes compresses a file twice
        head, chunks = _peek(chunks, 8)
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
        with openers[kind](io.BufferedReader(_Joined(chunks))) as file:
            yield from iter(partial(file.read1, _CHUNK), b"")
    except EOFError as error:
        raise _CutOffError(f"its {kind} data ends early") from error
    except (zlib.error, lzma.LZMAError, OSError) as error:
        if getattr(error, "errno", None):  # the disk's fault, not the data's
            raise
        raise _CutOffError(error) from error


def _unzstd(chunks: Iterator[bytes]) -> Iterator[bytes]:
    """The library's own reader hides a cut, so feed its decoder, in sips small enough to bound the output."""
    import zstandard

    decompressor = zstandard.ZstdDecompressor(max_window_size=1 << 31)
    frame = decompressor.decompressobj()
    try:
        for sip in iter(partial(io.BufferedReader(_Joined(chunks)).read, 512), b""):
            while sip:
                frame = decompressor.decompressobj() if frame.eof else frame
                yield frame.decompress(sip)
                sip = frame.unused_data
    except zstandard.ZstdError as error:
        raise _CutOffError(error) from error
    if not frame.eof:
        raise _CutOffError("its zstd data ends early")


def _in_utf8(chunks: Iterator[bytes], encoding: str | None) -> Iterator[bytes]:
    head, chunks = _peek(chunks, _CHUNK)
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
            head, chunks = _peek((text.encode(errors="replace") for text in texts), _CHUNK)
        except UnicodeError as error:
            raise Error(f"The input is not in {encoding}: {error}.") from error
    classic_mac = b"\r" in head and b"\n" not in head
    yield from (chunk.replace(b"\r", b"\n") for chunk in chunks) if classic_mac else chunks


def _marked_encoding(head: bytes) -> str | None:
    """By a byte-order mark, or by the zero that every second byte of Latin text in UTF-16 is."""
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    even, odd = head[0:200:2], head[1:200:2]
    for zeros, letters, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > 0.7 * len(zeros) and letters.count(0) < 0.1 * len(letters):
            return encoding
    return None
