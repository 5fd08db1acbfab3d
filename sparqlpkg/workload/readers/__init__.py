"""Log formats, one module each.

A reader has `recognizes(head)`, which judges the start of a file, and one of two ways to read.
`read_line(line, reading)` is for formats whose lines stand alone, so that many processes can share a file;
any other has `read(source, reading)`.
"""

from collections.abc import Mapping
from importlib import import_module
from types import ModuleType

from sparqlpkg.errors import UsageError

# In the order in which they are tried: the formats that are hardest to mistake come first.
FORMATS = (
    "parquet",
    "fuseki",
    "qlever",
    "graphdb",
    "jsonl",
    "access",
    "results",
    "lsq",
    "json",
    "wikidata",
    "csv",
    "rq",
    "lines",
)
_OTHER_NAMES = {"apache": "access", "nginx": "access", "virtuoso": "access", "tsv": "csv"}


def reader(name: str) -> ModuleType:
    return import_module(f"{__name__}.{name}")


def named(name: str) -> str:
    """The format that --format names."""
    known = _OTHER_NAMES.get(name.lower(), name.lower())
    if known not in FORMATS:
        raise UsageError(f"There is no log format {name!r}. Choose from {', '.join(FORMATS)}.")
    return known


def detect(head: str, suffix: str, columns: Mapping[str, str]) -> str | None:
    # Even a broken query is a record, and nothing but its file's name shows that it was meant as one.
    if suffix in (".rq", ".sparql") and not reader("lines").has_several(head):
        return "rq"
    found = next((name for name in FORMATS if reader(name).recognizes(head)), None)
    return (
        "csv" if columns and found in (None, "wikidata", "rq", "lines") else found
    )  # only a table has columns
