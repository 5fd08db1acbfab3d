"""Arguments that several commands take."""

import os
import re
from collections.abc import Callable, Iterable
from functools import wraps
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

from sparqlpkg.errors import UsageError, with_own_errors

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

_QUERY_FILE = re.compile(r"[^{}<>\n]{1,200}\.(rq|sparql|txt)", re.IGNORECASE)
_LOCAL_HOST = r"localhost|127(?:\.\d+){3}|\[::1\]"
_SCHEMELESS = re.compile(
    rf"(?P<local>{_LOCAL_HOST})(?::\d+)?(?:/\S*)?"
    r"|[\w.-]+:\d+(?:/\S*)?"
    r"|(?:[\w-]+\.)+(?:(?:org|com|net|edu|gov|eu|io)|(?:[a-z]{2,}|\d+)/\S*)"
)


def public(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """A method of `Workspace`: it takes numpy's numbers and arrays as keywords, and raises our errors only."""

    @wraps(function)
    def method(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Result:
        keywords.update({name: _plain(value) for name, value in keywords.items()})
        return function(*arguments, **keywords)

    return with_own_errors(method)


def _plain(value: Any) -> Any:
    """numpy's values as Python's. A whole float becomes an integer, so that ``linspace`` can give budgets."""
    if type(value) in (list, tuple):
        return type(value)(map(_plain, value))
    if type(value) is dict:
        return {key: _plain(part) for key, part in value.items()}
    if type(value).__module__ != "numpy" or not hasattr(value, "tolist"):
        return value
    if value.ndim:
        return list(map(_plain, value))
    if value.dtype.kind == "M":
        return value.astype("datetime64[us]").item()
    plain = float(str(value)) if value.dtype.kind == "f" else value.item()  # a float32's 0.1 stays 0.1
    return int(plain) if isinstance(plain, float) and plain.is_integer() else plain


def several(values: str | Iterable[str] | None) -> list[str]:
    """A repeatable flag takes one value or many."""
    return [values] if isinstance(values, str) else list(values or ())


def query_text(query: str) -> str:
    """A query given as its text, as ``@FILE``, or as ``-`` for standard input."""
    if query != "-" and not query.startswith("@"):
        if _QUERY_FILE.fullmatch(query) or os.path.isfile(query):  # noqa: PTH113  a query may be too long for a Path
            raise UsageError(f"{query} looks like a file. To read the query from it, write @{query}.")
        return query
    from sparqlpkg.streams import read_text

    return read_text(query.removeprefix("@"))


def check_scheme(location: str) -> None:
    """Refuse, with the URL that was probably meant, a host's name that is given where a URL or a file belongs."""
    if (found := _SCHEMELESS.fullmatch(location)) and not Path(location.partition("/")[0]).exists():
        scheme = "http" if found["local"] or ":" in location.partition("/")[0] else "https"
        raise UsageError(
            f"There is no file {location}. For an endpoint, give the whole URL: {scheme}://{location}"
        )
