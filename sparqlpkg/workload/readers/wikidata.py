"""TU Dresden's release of Wikidata's logs: form-encoded query, time, category and agent, between tabs."""

import re

from sparqlpkg.workload.readers.reading import UNREADABLE, Reading, first_lines
from sparqlpkg.workload.readers.urls import form_decoded
from sparqlpkg.workload.record import Record

_ROW = re.compile(r'([^\s"]++)\t([^\t]*+)\t(organic|robotic)\t([^\t"]*+)')


def recognizes(head: str) -> bool:
    lines = [line for line in first_lines(head) if not line.startswith(("#", "```"))]
    return 2 * sum(bool(_ROW.fullmatch(line)) for line in lines) >= max(len(lines), 1)


def read_line(line: str, reading: Reading) -> Record | None:
    cells = line.split("\t")
    if len(cells) < 3 or cells[2] not in ("organic", "robotic"):
        return None if "anonymizedquery" in cells[0].lower() else reading.skip(UNREADABLE)
    agent = cells[3] if len(cells) > 3 else None
    return Record(form_decoded(cells[0]), None, reading.time(cells[1]), agent, robot=cells[2] == "robotic")
