import shutil

import pytest

from sparqlpkg import Workspace
from tests.server.serving import library, served


@pytest.fixture(scope="session")
def shared_library(tmp_path_factory):
    """Do not change it."""
    return library(tmp_path_factory.mktemp("library"))


@pytest.fixture
def own_library(shared_library, workspace):
    shutil.copytree(shared_library.path, workspace.path)
    return Workspace(workspace.path)


@pytest.fixture(scope="session")
def url(shared_library):
    """A server with its defaults."""
    with served(shared_library) as url:
        yield url
