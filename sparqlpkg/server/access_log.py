"""The access log: JSON Lines that ``ingest`` reads, without IP addresses."""

import logging
from pathlib import Path

from sparqlpkg.workload.record import Record
from sparqlpkg.workspace.live_folder import json_line

log = logging.getLogger(__name__)


class AccessLog:
    """The file is opened for each line, so it can be rotated and shared by several servers."""

    def __init__(self, path: Path) -> None:
        self._path, self._failing = path, False
        path.touch(0o600)

    def write(self, record: Record, kind: str | None) -> None:
        """A log that cannot be written does not stop the answers."""
        try:
            self._path.touch(0o600)
            with self._path.open("ab") as file:
                file.write(json_line(record, answer=kind) + b"\n")
            self._failing = False
        except OSError as error:
            if not self._failing:
                log.warning("The access log cannot be written: %s", error)
            self._failing = True
