"""The table of methods. Each one's module is loaded when it is asked for."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from sparqlpkg.errors import UsageError

if TYPE_CHECKING:
    from sparqlpkg.methods.method import Method

DEFAULT_METHOD = "demand"

METHODS = {
    "demand": "demand:METHOD",
    "isummary": "isummary:METHOD",
    "glimpse": "glimpse:METHOD",
    "apex2": "apex2:METHOD",
    "apex2-n": "apex2:NODE_METHOD",
    "pegasus": "pegasus:METHOD",
    "patterns": "patterns:METHOD",
    "ppr": "baselines.ppr:METHOD",
    "cache": "baselines.cache:METHOD",
    "tcm": "baselines.tcm:METHOD",
    "random": "baselines.random:METHOD",
    "recent": "baselines.recent:METHOD",
    "corekg": "baselines.corekg:METHOD",
}


def find_method(name: str) -> "Method[Any]":
    if name not in METHODS:
        raise UsageError(f"There is no method {name!r}. Choose from {', '.join(METHODS)}.")
    module, attribute = METHODS[name].split(":")
    method: Method[Any] = getattr(import_module(f"{__name__}.{module}"), attribute)
    return method
