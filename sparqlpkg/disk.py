"""Writing that survives ``kill -9`` and a full disk: write new files, sync, then switch by rename."""

import json
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sparqlpkg.errors import DamagedError, NotFoundError

UNFINISHED = ".unfinished"  # the suffix of files that are still being written
DISCARDED = f".discarded{UNFINISHED}"


@dataclass(frozen=True)
class Damage:
    """What `check` found."""

    file: Path
    problem: str  # with the remedy, unless it is repaired
    repaired: bool


def sync(path: Path) -> None:
    """Force a file, or a folder's list of names, to the disk."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def remove(path: Path) -> None:
    """Remove a file or a folder if it is there."""
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path, ignore_errors=True)
    else:
        path.unlink(missing_ok=True)


def discard(folder: Path, within: Path) -> None:
    """Remove a folder, if it is there, so that no reader finds half of it. The caller holds the lock of `within`."""
    remove(moved := within / DISCARDED)
    if folder.exists():
        folder.rename(moved)
        sync(folder.parent)
        remove(moved)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Give a name to write to; what is there when the block ends well becomes `path` in one step.

    A file replaces any earlier one. A folder needs `path` to be free.
    """
    draft = path.with_name(f".{path.name}.{os.urandom(6).hex()}{UNFINISHED}")
    try:
        yield draft
        for written in (*draft.rglob("*"), draft):
            sync(written)
        draft.replace(path)
        sync(path.parent)
    finally:
        remove(draft)


def output_path(file: str | os.PathLike[str]) -> Path:
    """The path of a file that a command will write, checked before the work is done."""
    path = Path(file)
    if path.is_dir() or not path.parent.is_dir():
        raise NotFoundError(f"Cannot write {path}. Name a file in a folder that exists.")
    return path


def write_json(path: Path, value: object) -> None:
    with replacing(path) as draft:
        draft.write_text(json.dumps(value, indent=1) + "\n", encoding="utf-8")


def read_json(path: Path) -> dict[str, Any]:
    try:
        value = json.loads(path.read_bytes())
    except ValueError as error:
        raise DamagedError(f"{path} is damaged ({error}). Run `sparqlpkg check`.") from error
    if not isinstance(value, dict):
        raise DamagedError(f"{path} is damaged (it holds no JSON object). Run `sparqlpkg check`.")
    return value


def digest(path: Path) -> str:
    """The SHA-256 of a file, by which `check` knows that it is intact."""
    import hashlib

    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def name_for(text: str) -> str:
    """A file name that stands for any text, such as a user's name, and can reach nowhere else."""
    import hashlib

    return hashlib.sha256(text.encode(errors="surrogatepass")).hexdigest()[:32]


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Be the only writer of a folder, waiting for any other. The lock ends with the process."""
    from filelock import FileLock

    folder.mkdir(parents=True, exist_ok=True)
    with FileLock(folder / ".lock"):
        yield


class Generations:
    """A folder whose content is replaced as a whole.

    Each state is a numbered subfolder, and the highest number is the current one. Readers take no lock: one
    that finds its generation gone asks for the current one again.
    """

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def current(self) -> Path | None:
        try:
            numbers = [int(entry.name) for entry in self.folder.iterdir() if entry.name.isdecimal()]
        except FileNotFoundError:
            return None
        return self.folder / str(max(numbers)) if numbers else None

    @contextmanager
    def next(self, *, amending: bool = False) -> Iterator[Path]:
        """Give an empty folder to fill, which becomes the current generation if the block ends well.

        One that is `amending` the current one is no newer than that, compared with those of other folders.
        """
        import time

        with locked(self.folder):
            current = self.current()
            # Numbers come from the clock so that a name that is dropped and made again never repeats one.
            now = 0 if amending and current else time.time_ns() // 1000
            number = max(now, int(current.name) + 1 if current else 0)
            with replacing(self.folder / str(number)) as draft:
                draft.mkdir()
                yield draft
            self.sweep()

    def sweep(self) -> None:
        """Remove older generations and what killed writers left. The caller holds the lock."""
        current = self.current()
        for entry in list(self.folder.iterdir()):
            if entry.name.endswith(UNFINISHED):
                remove(entry)
            elif entry.name.isdecimal() and entry != current:
                discard(entry, self.folder)
