"""The members of a zip archive, even of one that is cut off."""

import logging
import os
import struct
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack
from functools import partial
from pathlib import PurePosixPath
from typing import IO

from sparqlpkg.errors import Error
from sparqlpkg.streams.chunks import CHUNK, Chunks, CutOffError, chunks_from
from sparqlpkg.streams.input import ZIP, Input, listed, relative_names
from sparqlpkg.streams.text import decode
from sparqlpkg.streams.workbooks import sheets

logger = logging.getLogger(__name__)

_OFFICE = ("[Content_Types].xml", "mimetype")  # what marks the files of Microsoft Office and of OpenDocument


def members(name: str, relative: PurePosixPath, file: IO[bytes], stack: ExitStack) -> Iterator[Input]:
    """An office document is a zip archive too, but its members mean nothing alone. A workbook gives its sheets."""

    def stored(member: str) -> Chunks:
        try:
            with archive.open(member) as content:
                yield from iter(partial(content.read, CHUNK), b"")
        except RuntimeError as error:  # a password, or a rare kind of compression
            raise Error(f"{name} cannot be read: {error}. Unpack it first.") from error
        except (zipfile.BadZipFile, zlib.error, EOFError, ValueError, OSError) as error:
            raise CutOffError(error) from error

    try:
        archive = zipfile.ZipFile(file)
    except (zipfile.BadZipFile, ValueError, NotImplementedError):
        left = list(_salvaged(name, file))
        if any(str(member.relative).startswith(("xl/", "docProps/", *_OFFICE)) for member in left):
            raise Error(f"{name} is a workbook or document that is cut off. Copy or save it again.") from None
        logger.warning("%s is cut off or damaged (its list of files is missing). Reading what is left.", name)
        yield from left
        return
    names = set(archive.namelist())
    if "xl/workbook.xml" in names:
        yield from sheets(name, relative, file, stack)
    elif not names.isdisjoint(_OFFICE):
        size = os.fstat(file.fileno()).st_size
        yield Input(name, relative, size, partial(chunks_from, file, 0, size))
    else:
        for member, path in relative_names(names, name).items():
            yield Input(f"{name}/{member}", path, archive.getinfo(member).file_size, partial(stored, member))


def _salvaged(name: str, file: IO[bytes]) -> Iterator[Input]:
    """The members of a zip archive that has lost its directory, found by the header before each."""

    def stored(start: int, size: int, deflated: bool) -> Chunks:
        file.seek(start)
        inflater = zlib.decompressobj(-zlib.MAX_WBITS)
        while not inflater.eof and (chunk := file.read(4096 if deflated else min(size, CHUNK))):
            size -= len(chunk)
            try:
                yield inflater.decompress(chunk) if deflated else chunk
            except zlib.error:
                return
        file.seek(-len(inflater.unused_data), os.SEEK_CUR)

    found, at = {}, 0
    while len(header := os.pread(file.fileno(), 30, at)) == 30 and header.startswith(ZIP):
        method, size, name_length, extra_length = struct.unpack("<8xH8xI4xHH", header)
        member = decode(os.pread(file.fileno(), name_length, at + 30))
        content = partial(stored, at + 30 + name_length + extra_length, size, method == zipfile.ZIP_DEFLATED)
        found[member] = Input(f"{name}/{member}", PurePosixPath(member), sum(map(len, content())), content)
        at = file.tell() + max(0, os.pread(file.fileno(), 28, file.tell()).find(ZIP))  # past any trailer
    yield from (found[member] for member in listed(found))
