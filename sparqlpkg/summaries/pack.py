"""A pack: a summary's files as one zip file. The same summary always gives the same bytes."""

import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from sparqlpkg import disk
from sparqlpkg.errors import DamagedError, NotFoundError
from sparqlpkg.summaries.files import (
    ANSWERS,
    CONTENT,
    COVER,
    DESCRIPTION,
    MANIFEST,
    TRIPLES,
    UNDATED,
    manifest_text,
    read_manifest,
    read_summary,
    verify,
)

_MEMBERS = (MANIFEST, *CONTENT)
_MOST_SWELLING = 500  # N-Triples shrink about 20 times; a file that swells far more is made to fill a disk


def is_pack(name: str) -> bool:
    """Whether an argument names a file rather than a summary."""
    return "/" in name or name.endswith(".pack") or zipfile.is_zipfile(name)


def write_pack(folder: Path, file: Path) -> None:
    """A cover is built again and again to be committed, so its pack leaves out the build time."""
    verify(folder, manifest := read_manifest(folder))
    with disk.replacing(file) as draft, zipfile.ZipFile(draft, "w") as archive:
        if manifest.recipe.method == COVER:
            archive.writestr(_entry(MANIFEST), manifest_text(replace(manifest, built=UNDATED)))
        else:
            archive.writestr(_entry(MANIFEST), (folder / MANIFEST).read_bytes())
        for member in manifest.digests:
            entry = _entry(member, (folder / member).stat().st_size)
            with (folder / member).open("rb") as content, archive.open(entry, "w") as out:
                shutil.copyfileobj(content, out)


def _entry(member: str, size: int = 0) -> zipfile.ZipInfo:
    """With neither the time nor the permissions of the file."""
    entry = zipfile.ZipInfo(member)
    entry.compress_type, entry.file_size, entry.external_attr = zipfile.ZIP_DEFLATED, size, 0o644 << 16
    return entry


@contextmanager
def unpacked(file: str | Path) -> Iterator[Path]:
    """A checked, temporary folder with a pack's summary. Members go to fixed names, never to their own."""
    if not Path(file).is_file():
        raise NotFoundError(f"There is no file {file}.")
    with tempfile.TemporaryDirectory(prefix="sparqlpkg-") as temporary:
        folder = Path(temporary)
        try:
            _extract(Path(file), folder)
            _check_content(folder)
        except DamagedError as error:
            fault = str(error).removeprefix(f"{folder}/").partition(". ")[0]
            raise DamagedError(f"{file} is a damaged pack: {fault}. Copy or pack it again.") from error
        except (
            zipfile.BadZipFile,
            zlib.error,
            EOFError,
            ValueError,
            TypeError,
            RuntimeError,
            SyntaxError,
        ) as error:
            raise DamagedError(f"{file} is no sparqlpkg pack, or a damaged one: {error}") from error
        yield folder


def _extract(file: Path, folder: Path) -> None:
    with zipfile.ZipFile(file) as archive:
        members = (*_MEMBERS, ANSWERS) if ANSWERS in archive.namelist() else _MEMBERS
        if sorted(archive.namelist()) != sorted(members):
            if MANIFEST in archive.namelist():  # a later format may hold other files: say that instead
                _copy(archive, MANIFEST, folder, file)
                read_manifest(folder)
            raise ValueError(f"a pack holds just {', '.join(_MEMBERS)} and perhaps {ANSWERS}")
        for member in members:
            _copy(archive, member, folder, file)


def _copy(archive: zipfile.ZipFile, member: str, folder: Path, file: Path) -> None:
    entry = archive.getinfo(member)
    if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) or entry.header_offset < 0:
        raise ValueError(f"{member} is not stored as a pack stores it")
    if entry.file_size > _MOST_SWELLING * file.stat().st_size:
        raise ValueError(f"{member} claims a size of {entry.file_size:,} bytes")
    with archive.open(entry) as packed, (folder / member).open("wb") as out:
        shutil.copyfileobj(packed, out)


def _check_content(folder: Path) -> None:
    """The digests show that nothing was lost on the way, not that sparqlpkg wrote the files."""
    import pyoxigraph as ox

    summary = read_summary(folder)
    for name in (TRIPLES, DESCRIPTION):
        for _ in ox.parse(path=folder / name, format=ox.RdfFormat.N_TRIPLES):
            pass
    if not all(
        term is None or (isinstance(term, str) and term) for slice_ in summary.whole for term in slice_
    ):
        raise ValueError("a whole slice holds something that is no term")
