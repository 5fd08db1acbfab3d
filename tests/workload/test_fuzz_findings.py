"""Inputs on which a reader once crashed or hung. tests/fuzz/fuzz_readers.py looks for more."""

from contextlib import suppress

import pytest

from sparqlpkg import Error, streams
from sparqlpkg.workload.logs import Choices, logs_in
from sparqlpkg.workload.readers import FORMATS
from sparqlpkg.workload.staging import Piece, read_piece
from sparqlpkg.workload.tables import tabulate
from tests.workload.logs import saved

FINDINGS = {}


def read_all(data, folder):
    """Read some bytes in the detected format, and in one that their length picks. Gives the records' number."""
    path, count = saved(folder, "log", data), 0
    for format in (None, FORMATS[len(data) % len(FORMATS)]):
        with suppress(Error), streams.inputs(path) as found:
            for log in logs_in("log", found, Choices(format)):
                for content in log.pieces(lambda _: None):
                    if records := read_piece(Piece(0, log.format, log.reading, content), log.reading)[0]:
                        table = tabulate(records, "salt", {})
                        table.validate(full=True)
                        count += table.num_rows
    return count


@pytest.mark.parametrize("name", FINDINGS)
def test_finding(tmp_path, name):
    data, records = FINDINGS[name]
    assert read_all(data, tmp_path) == records
