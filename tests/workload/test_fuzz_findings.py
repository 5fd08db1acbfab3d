"""Inputs of the kind on which readers crash or hang. tests/fuzz/fuzz_readers.py looks for more."""

from contextlib import suppress

import pytest

from sparqlpkg import Error, streams
from sparqlpkg.workload.ingest.logs import Choices, logs_in
from sparqlpkg.workload.ingest.staging import Piece, read_piece
from sparqlpkg.workload.readers import FORMATS
from sparqlpkg.workload.schema import tabulate
from tests.workload.logs import saved

FINDINGS = {
    "countless bad items": (b'["ASK {}",' + b"x," * 500_000, 1),
    "countless prologues": (b"PREFIX a: <urn:a>\n\n" * 30_000, 1),
    "a lone surrogate": (b'{"query": "ASK {} \\ud800", "user": "\\udfff"}', 1),
    "deep JSON": (b'["ASK {}", ' + b"[" * 100_000, 1),
    "a time before year 1 in UTC": (b'{"query": "ASK {}", "time": "0001-01-01T00:00:00+09:00"}', 1),
    "a number too long for Python": (
        b'{"query": "ASK {}"}\n{"query": "ASK {}", "status": ' + b"9" * 5000 + b"}",
        1,
    ),
    "countless escaped quotes": (b'POST /a query=ASK+%7B%7D\nPOST /a "' + b'\\"' * 200_000, 1),
    "countless escaped quotes in a query file": (b"SELECT * {\n" + b'\\"' * 200_000 + b"\n}", 1),
    "countless parameters": (b"POST /a query=ASK+%7B%7D\nPOST /a " + b"a=:" * 50_000 + b" xquery=", 1),
    "a stray carriage return": (b"query,user\nASK {},a\nASK\r{},b\n", 2),
    "a long run of one character": (
        b'h - - [16/May/2014:00:00:00 +0000] "GET /?query=' + b'"' * 200_000 + b"\n",
        1,
    ),
}


def read_all(data, folder):
    """Read some bytes in the detected format, and if few, also in one that their length picks. Counts records."""
    path, count = saved(folder, "log", data), 0
    for format in (None, FORMATS[len(data) % len(FORMATS)])[: 1 + (len(data) < 10_000)]:
        with suppress(Error), streams.inputs(path) as found:
            for log in logs_in("log", found, Choices(format)):
                for content in log.pieces(lambda _: None):
                    if records := read_piece(Piece(0, log.format, log.reading, content), log.reading)[0]:
                        table = tabulate(records, "salt", {})
                        table.validate(full=True)
                        count += table.num_rows if format is None else 0
    return count


@pytest.mark.parametrize("name", FINDINGS)
def test_finding(tmp_path, name):
    data, records = FINDINGS[name]
    assert read_all(data, tmp_path) == records
