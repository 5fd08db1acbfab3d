"""The table of methods. Each one's module is loaded when it is asked for."""

from collections.abc import Callable, Iterable
from importlib import import_module
from typing import TYPE_CHECKING, Any

from sparqlpkg.errors import UsageError

if TYPE_CHECKING:
    from sparqlpkg.methods.method import Method

MethodFunction = Callable[..., Iterable[Any]]
"""A user's own method: see `custom`."""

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


def method_name(method: str | MethodFunction) -> str:
    """A function's name ends in ``()``, so that a stored recipe never takes it for a method of ours."""
    if not callable(method):
        return method
    function = getattr(method, "func", method)  # of a `functools.partial`
    return f"{getattr(function, '__name__', type(function).__name__)}()"


def find_method(name: str | MethodFunction) -> "Method[Any]":
    if callable(name):
        from sparqlpkg.methods.custom import custom_method

        return custom_method(name)
    if str(name).endswith("()"):
        raise UsageError(
            f"{name} is a Python function, which is not stored. Pass it to `Workspace.summarize`."
        )
    if name not in METHODS:
        raise UsageError(f"There is no method {name!r}. Choose from {', '.join(METHODS)}.")
    module, attribute = METHODS[name].split(":")
    method: Method[Any] = getattr(import_module(f"{__name__}.{module}"), attribute)
    return method
