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
    "w3c",
    "jsonl",
    "access",
    "results",
    "shacl",
    "lsq",
    "json",
    "wikidata",
    "logfmt",
    "csv",
    "application",
    "rq",
    "lines",
)
QUERY_FILES = ("rq", "shacl")  # people edit these, and a folder of them is one log
_OTHER_NAMES = {
    **dict.fromkeys(("apache", "nginx", "virtuoso", "haproxy", "envoy"), "access"),
    **dict.fromkeys(("iis", "cloudfront"), "w3c"),
    **dict.fromkeys(("tsv", "xlsx"), "csv"),
    "har": "json",
    "ltsv": "logfmt",
}
# What a server writes, so what may be within a wrapper. The first kind has entries of several lines.
_WRAPPED = (("fuseki", "qlever", "graphdb"), ("w3c", "jsonl", "access", "logfmt", "application"))


def reader(name: str) -> ModuleType:
    return import_module(f"{__name__}.{name}")


def named(name: str) -> str:
    """The format that --format names."""
    known = _OTHER_NAMES.get(name.lower(), name.lower())
    if known not in FORMATS:
        raise UsageError(f"There is no log format {name!r}. Choose from {', '.join(FORMATS)}.")
    return known


def detect(
    head: str, suffix: str, columns: Mapping[str, str], format: str | None = None
) -> tuple[str | None, tuple[str, ...]]:
    """A file's format, unless that is given, and the wrappers around its lines."""
    from sparqlpkg.workload.readers import jsonl, wrappers

    found = format or _bare_format(head, suffix, columns)
    layers = list(wrappers.layers(head))
    if not layers or (found == "jsonl" and jsonl.has_own_queries(head, columns)):
        return found, ()
    inner = [(format or _bare_format(text, "", {}), names) for names, text in reversed(layers)]
    for kinds in _WRAPPED:
        for candidate in (*inner, (found, ())):
            if candidate[0] in kinds and not (candidate[1] and found == "csv" and columns):
                return candidate
    return found, ()


def _bare_format(head: str, suffix: str, columns: Mapping[str, str]) -> str | None:
    rq, access = reader("rq"), reader("access")
    # Even a broken query is a record, and nothing but its file's name shows that it was meant as one.
    if suffix in rq.SUFFIXES and (
        not reader("lines").has_several(head) or rq.is_script(head) or rq.has_continuations(head)
    ):
        return "rq"
    found = next((name for name in FORMATS if reader(name).recognizes(head)), None)
    if found == "csv" and not columns and not reader("csv").has_header(head):
        # A line of an access log has delimiters too, and a time or an address between them.
        return "access" if access.may_hold(head) else found
    if columns and found in (None, "wikidata", "application", "rq", "lines"):  # only a table has columns
        return "csv"
    if found is None and reader("jsonl").has_own_queries(head, {}):  # among a program's other output
        return "jsonl"
    return found or ("access" if access.may_hold(head) else None)
