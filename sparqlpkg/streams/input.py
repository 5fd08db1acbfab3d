"""One input, wherever its bytes are stored."""

import io
import logging
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import IO

from sparqlpkg.streams.chunks import CHUNK, Chunks, CutOffError, Joined, counted
from sparqlpkg.streams.compression import decompressed
from sparqlpkg.streams.text import in_utf8

logger = logging.getLogger(__name__)

ZIP = b"PK\x03\x04"  # how an archive, and each of its members, begins


@dataclass(frozen=True)
class Input:
    """One file, one member of a zip archive, or standard input. It can be opened many times."""

    name: str  # for messages
    relative: PurePosixPath  # within the folder or archive that holds it; else the file's name
    size: int  # as stored, for progress bars
    _stored: Callable[[], Chunks]
    path: Path | None = None  # where it is a regular file
    is_sheet: bool = False  # of a workbook, whose content is given as CSV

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
            chunks = self._until_cut(decompressed(counted(stored, advance)), quiet)
            with io.BufferedReader(Joined(chunks if binary else in_utf8(chunks, encoding)), CHUNK) as file:
                yield file

    def head(self, size: int = CHUNK, encoding: str | None = None) -> bytes:
        """The first bytes that `open` gives."""
        with self.open(encoding, quiet=True) as file:
            return file.read(size)

    @property
    def is_plain(self) -> bool:
        """Whether `open` gives the very bytes at `path`, so that they can be read from any offset."""
        if self.path is None:
            return False
        with self.path.open("rb") as file:
            return file.read(CHUNK) == self.head()

    def _until_cut(self, chunks: Iterator[bytes], quiet: bool) -> Iterator[bytes]:
        try:
            yield from chunks
        except CutOffError as error:
            if not quiet:
                logger.warning("%s is cut off or damaged (%s). What came before was read.", self.name, error)


def listed(names: Iterable[str]) -> list[str]:
    """Without what is hidden, and with `query2` before `query10`."""
    shown = (name for name in names if not re.search(r"(^|/)(\.[^./]|__MACOSX/)|/$", name))
    return sorted(shown, key=lambda name: (re.sub(r"\d+", lambda digits: digits[0].zfill(20), name), name))


def relative_names(members: Iterable[str], archive: str) -> dict[str, PurePosixPath]:
    """An archive's listed members, each with its path less the folder that packing may have put around all."""
    names = listed(members)
    tops = {name.partition("/")[0] for name in names}
    wrapped = len(tops) == 1 and (
        Path(archive).name.partition(".")[0] in tops or any(n.count("/") > 1 for n in names)
    )
    return {name: PurePosixPath(name.split("/", 1)[-1] if wrapped else name) for name in names}
