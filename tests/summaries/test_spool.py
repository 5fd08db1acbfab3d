import gc
import pickle

import pytest

from sparqlpkg.summaries import spool
from tests.builders import ex

TRIPLES = [(ex(f"n{n}"), ex("p"), f'"a b é {n}"@en') for n in range(30)]


@pytest.mark.parametrize("kept", [0, 7, 20, 28])
@pytest.mark.parametrize("in_memory", [8, 100])
def test_a_spool_behaves_as_a_list(kept, in_memory, monkeypatch):
    monkeypatch.setattr(spool, "IN_MEMORY", in_memory)
    triples = spool.TripleSpool()
    for start in range(0, 30, 5):
        triples.extend(TRIPLES[start : start + 5])
    triples.truncate(kept)
    triples.extend(TRIPLES[-2:])
    finished = triples.finish()
    assert len(finished) == kept + 2
    assert list(pickle.loads(pickle.dumps(finished))) == list(finished) == TRIPLES[:kept] + TRIPLES[-2:]


def test_the_file_goes_with_its_triples(monkeypatch):
    monkeypatch.setattr(spool, "IN_MEMORY", 1)
    triples = spool.TripleSpool()
    triples.extend(TRIPLES)
    path = triples.finish().path
    assert path.exists()
    del triples
    gc.collect()
    assert not path.exists()
