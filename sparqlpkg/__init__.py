"""Small summaries of a big SPARQL endpoint, learned from its query logs.

The names in ``__all__`` are the whole public API. They load on first use, so that the command line
starts without the libraries that it will not need.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from sparqlpkg import errors
from sparqlpkg.errors import Error
from sparqlpkg.version import __version__

if TYPE_CHECKING:
    from sparqlpkg import results
    from sparqlpkg.methods.custom import MethodInput
    from sparqlpkg.server.app import create_app
    from sparqlpkg.sparql.api import parse
    from sparqlpkg.workspace import Workspace

__all__ = ["Error", "MethodInput", "Workspace", "__version__", "create_app", "errors", "parse", "results"]

_HOMES = {
    "MethodInput": "methods.custom",
    "Workspace": "workspace",
    "create_app": "server.app",
    "parse": "sparql.api",
}


def __getattr__(name: str) -> object:
    if name == "results":
        return import_module("sparqlpkg.results")
    if name not in _HOMES:
        raise AttributeError(f"module 'sparqlpkg' has no attribute {name!r}")
    return getattr(import_module(f"sparqlpkg.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
