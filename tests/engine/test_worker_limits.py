"""A query that runs away or crashes Oxigraph costs only its worker."""

import os

import pytest

from sparqlpkg.engine.oxigraph import answer, memory_store
from sparqlpkg.engine.worker import Worker
from sparqlpkg.errors import LimitError, QueryError
from tests.builders import query_of, triples_of

ENDLESS = "{ " + " ".join(f"?s{n} ?p{n} ?o{n} ." for n in range(8)) + " }"


def run(text):
    return answer(memory_store(triples_of(" ".join(f":s :p {n} ." for n in range(50)))), query_of(text))


def test_limits_and_crashes():
    with Worker(memory=300 << 20) as worker:
        with pytest.raises(LimitError, match="MB"):
            worker.call(run, f"SELECT * {ENDLESS} ORDER BY ?o1", timeout=120)
        assert worker.call(run, "ASK { :s :p 7 }", timeout=120).boolean
        with pytest.raises(LimitError, match=r"0\.2 s"):
            worker.call(run, f"SELECT (COUNT(*) AS ?n) {ENDLESS}", timeout=0.2)
        with pytest.raises(QueryError, match="died"):
            worker.call(os.abort, timeout=120)
        assert worker.call(os.getpid, timeout=120) != os.getpid()
