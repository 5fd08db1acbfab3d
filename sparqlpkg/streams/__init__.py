"""Input as people save it: compressed, zipped, piped, cut off, or in UTF-16 or a legacy code page.

`inputs` lists what a path holds, `Input.open` gives the bytes, and `lines` reads them in bounded memory.
Everything is told from content, never from a file's name.
"""

import os
import shutil
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO

from sparqlpkg.errors import NotFoundError, UsageError
from sparqlpkg.streams.chunks import CHUNK, Chunks, chunks_from
from sparqlpkg.streams.input import ZIP, Input, listed
from sparqlpkg.streams.limits import DEEPEST_JSON, TooComplexError, check_json, check_xml, on_disk
from sparqlpkg.streams.text import LONGEST_LINE, blocks, decode, in_valid_utf8, lines, whole_characters

__all__ = [
    "DEEPEST_JSON",
    "LONGEST_LINE",
    "Input",
    "TooComplexError",
    "blocks",
    "check_json",
    "check_xml",
    "decode",
    "in_valid_utf8",
    "inputs",
    "lines",
    "on_disk",
    "read_text",
    "whole_characters",
]


@contextmanager
def inputs(*paths: str | os.PathLike[str]) -> Iterator[list[Input]]:
    """The files at some paths, less hidden ones. Folders, zip and tar archives are listed in natural order,
    and a workbook as its sheets.

    `-` is standard input. Like any pipe it is first copied to a nameless temporary file.
    """
    with ExitStack() as stack:
        files = [file for path in paths for file in _inputs(os.fspath(path), stack)]
        untarred = [found for file in files for found in _untarred(file, stack)]
        yield [found for file in untarred for found in _as_sheets(file, stack)]


def read_text(path: str | os.PathLike[str]) -> str:
    """All of a small file, or of standard input for `-`."""
    with inputs(path) as found:
        if len(found) != 1 or (path != "-" and Path(path).is_dir()):
            raise UsageError(f"{path} is a folder or an archive. Name one file.")
        with found[0].open() as file:
            return decode(file.read())


def _inputs(name: str, stack: ExitStack) -> Iterator[Input]:
    path = Path(name)
    if name != "-" and not path.exists():
        advice = " Download it first, or pipe it in and write -." * name.startswith(("http://", "https://"))
        raise NotFoundError(f"There is no file or folder {name}.{advice}")
    if name != "-" and path.is_dir():
        inside = [file.relative_to(path).as_posix() for file in path.rglob("*") if file.is_file()]
        for relative in listed(inside):
            yield from _file(path / relative, PurePosixPath(relative), stack)
    elif name != "-" and path.is_file():
        yield from _file(path, PurePosixPath(path.name), stack)
    else:
        import tempfile

        copy = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        shutil.copyfileobj(sys.stdin.buffer if name == "-" else stack.enter_context(path.open("rb")), copy)
        copy.flush()
        name = "standard input" if name == "-" else name
        if os.pread(copy.fileno(), 4, 0) == ZIP:
            yield from _zipped(name, PurePosixPath(name), copy, stack)
        else:
            yield Input(name, PurePosixPath(name), copy.tell(), partial(chunks_from, copy, 0, copy.tell()))


def _file(path: Path, relative: PurePosixPath, stack: ExitStack) -> Iterator[Input]:
    def stored() -> Chunks:
        with path.open("rb") as file:
            yield from iter(partial(file.read, CHUNK), b"")

    name, relative = decode(os.fsencode(path)), PurePosixPath(decode(os.fsencode(relative)))
    with path.open("rb") as file:
        zipped = file.read(4) == ZIP
    if zipped:
        yield from _zipped(name, relative, stack.enter_context(path.open("rb")), stack)
    else:
        yield Input(name, relative, path.stat().st_size, stored, path)


def _zipped(name: str, relative: PurePosixPath, file: IO[bytes], stack: ExitStack) -> Iterator[Input]:
    from sparqlpkg.streams.zips import members

    return members(name, relative, file, stack)


def _as_sheets(file: Input, stack: ExitStack) -> Iterator[Input]:
    """A workbook that is compressed, or within an archive."""
    if file.is_sheet or file.suffix not in (".xlsx", ".xlsm"):
        return iter([file])
    with file.open(binary=True) as content:
        copy = stack.enter_context(on_disk(content))
    return (
        _zipped(file.name, file.relative, copy, stack)
        if os.pread(copy.fileno(), 4, 0) == ZIP
        else iter([file])
    )


def _untarred(file: Input, stack: ExitStack) -> Iterator[Input]:
    with file.open(binary=True, quiet=True) as content:
        is_tar = content.read(263)[257:] in (b"ustar\0", b"ustar ")
    if not is_tar:
        return iter([file])
    from sparqlpkg.streams.tars import members

    return members(file, stack)
