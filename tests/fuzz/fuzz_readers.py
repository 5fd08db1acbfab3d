"""Fuzz the log readers: any bytes give records or our own error, never a crash or a hang.

    pip install atheris
    python tests/fuzz/fuzz_readers.py -max_total_time=300 -timeout=10

Keep each finding in tests/workload/test_fuzz_findings.py.
"""

import logging
import sys
import tempfile
from pathlib import Path

import atheris

sys.path.insert(0, str(Path(__file__).parents[2]))

with atheris.instrument_imports(include=["sparqlpkg"]):
    from sparqlpkg.workload import readers
    from tests.workload.test_formats import LOGS
    from tests.workload.test_fuzz_findings import read_all
    from tests.workload.test_streams import PACKERS

    for name in readers.FORMATS:
        readers.reader(name)

if __name__ == "__main__":
    logging.disable()
    with tempfile.TemporaryDirectory() as scratch:
        corpus = Path(scratch, "corpus")
        corpus.mkdir()
        seeds = [text.encode() for _, text, _, _ in LOGS.values()]
        for number, seed in enumerate(seeds + [pack(seeds[0]) for pack in PACKERS.values()]):
            (corpus / str(number)).write_bytes(seed)
        atheris.Setup([*sys.argv, str(corpus)], lambda data: read_all(data, Path(scratch)))
        atheris.Fuzz()
