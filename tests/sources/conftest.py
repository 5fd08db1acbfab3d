import pytest

from sparqlpkg.sources.endpoint import client
from sparqlpkg.sources.stored import open_source
from tests.sources.sample import TRIPLES, written
from tests.sources.stub import running_stub


@pytest.fixture(scope="session")
def sample_file(tmp_path_factory):
    return written(tmp_path_factory.mktemp("sample") / "sample.nt")


@pytest.fixture
def opened(workspace):
    """Sets the workspace's source if one is given, and opens it."""
    sources = []

    def open_(*locations, **flags):
        if locations:
            workspace.source(*locations, **flags)
        sources.append(open_source(workspace.path / "source"))
        return sources[-1]

    yield open_
    for source in filter(None, sources):
        source.close()


@pytest.fixture
def stub(monkeypatch, tmp_path):
    monkeypatch.setattr(client, "FIRST_BACKOFF", 0.001)
    monkeypatch.setenv("NETRC", str(tmp_path / "netrc"))
    with running_stub(TRIPLES) as running:
        yield running
