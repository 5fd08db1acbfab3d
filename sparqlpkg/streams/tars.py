"""The members of a tar archive."""

import logging
import shutil
import tarfile
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack
from functools import partial

from sparqlpkg.streams.chunks import chunks_from
from sparqlpkg.streams.input import Input, relative_names
from sparqlpkg.streams.text import decode

logger = logging.getLogger(__name__)


def members(archive: Input, stack: ExitStack) -> Iterator[Input]:
    """A compressed stream cannot be entered in the middle, so it is first copied to a nameless file."""
    copy = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
    with archive.open(binary=True) as file:
        shutil.copyfileobj(file, copy)
    copy.seek(0)
    found = {}
    try:
        with tarfile.open(fileobj=copy, mode="r:") as tar:
            for member in filter(tarfile.TarInfo.isfile, tar):
                found[decode(member.name.encode(errors="surrogateescape")).removeprefix("./")] = member
    except (tarfile.TarError, ValueError) as error:
        logger.warning("%s is cut off or damaged (%s). What came before was read.", archive.name, error)
    for name, relative in relative_names(found, archive.name).items():
        content = partial(chunks_from, copy, found[name].offset_data, found[name].size)
        yield Input(f"{archive.name}/{name}", relative, found[name].size, content)
