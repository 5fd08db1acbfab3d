"""A workspace's source, kept open in a worker from call to call."""

from pathlib import Path

from sparqlpkg import disk
from sparqlpkg.engine.worker import off_the_clock
from sparqlpkg.errors import Error, SourceError
from sparqlpkg.sources.source import Source
from sparqlpkg.workspace.folder import Folder


class CurrentSource:
    def __init__(self) -> None:
        self._open: tuple[Path | None, Source] | None = None

    def get(self, folder: Folder) -> Source:
        """The source, kept open until the workspace is given another."""
        generation = disk.Generations(folder.source_path).current()
        if self._open is None or self._open[0] != generation:
            self.close()
            with off_the_clock():
                try:
                    self._open = generation, folder.source()
                except (Error, OSError) as error:
                    raise SourceError(str(error)) from error
        return self._open[1]

    def close(self) -> None:
        if self._open is not None:
            self._open[1].close()
            self._open = None
