"""The cache of loaded summaries that each worker has. Importing it does not load Oxigraph."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from sparqlpkg.engine.worker import off_the_clock

if TYPE_CHECKING:
    from sparqlpkg.summaries.loaded import LoadedSummary
    from sparqlpkg.summaries.summary import Summary

OPEN_AT_ONCE = 32


class OpenSummaries:
    """The summaries that one worker has loaded. Pass it to a call as ``resident(OpenSummaries)``."""

    def __init__(self) -> None:
        # By the folder around the generations; the least recently used first.
        self._loaded: dict[Path | None, tuple[Path | None, LoadedSummary]] = {}

    def __len__(self) -> int:
        return len(self._loaded)

    def get(self, folder: Path) -> LoadedSummary:
        """A stored summary. A new generation pushes out the one that it replaces, so memory stays flat."""
        entry = self._loaded.pop(folder.parent, None)
        if entry is None or entry[0] != folder:
            with off_the_clock():
                from sparqlpkg.summaries.loaded import LoadedSummary

                entry = folder, LoadedSummary.open(folder)
            if len(self._loaded) >= OPEN_AT_ONCE:
                del self._loaded[next(iter(self._loaded))]
        self._loaded[folder.parent] = entry
        return entry[1]

    def hold(self, summary: Summary) -> None:
        """Load a summary that is not stored, in place of the last such one."""
        from sparqlpkg.summaries.loaded import LoadedSummary

        self._loaded.pop(None, None)
        self._loaded[None] = None, LoadedSummary(summary)

    @property
    def held(self) -> LoadedSummary:
        return self._loaded[None][1]
