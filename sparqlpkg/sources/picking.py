"""Which of the files at some paths hold the graph. A folder or an archive often has others beside them."""

import logging
import os
import re
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from sparqlpkg import streams
from sparqlpkg.errors import SourceError
from sparqlpkg.sources.syntaxes import Syntax, syntax_of
from sparqlpkg.sources.tables import Table

logger = logging.getLogger(__name__)

_NOTES = re.compile(
    r"(?:read.?me|licen[cs]e|copying|notice|authors|citation|change(?:s|log)|version|(?:sha\d*|md5|check)sums?)"
    r"(?:[._-].*)?|.*\.(?:md|rst|pdf|py|sh|md5|sha\d*|log|rq|sparql|ya?ml|toml|ini|cff|bib)",
    re.IGNORECASE,
)
_MOST_NAMED = 5


@contextmanager
def graph_files(paths: Iterable[str | os.PathLike[str]]) -> Iterator[list[tuple[streams.Input, Syntax]]]:
    """Each path must give at least one. Other files are passed over, with a warning."""
    with ExitStack() as stack:
        yield [found for path in paths for found in _picked(path, stack.enter_context(streams.inputs(path)))]


def _picked(path: str | os.PathLike[str], files: list[streams.Input]) -> list[tuple[streams.Input, Syntax]]:
    alone = len(files) == 1 and not Path(path).is_dir()
    found = [(file, syntax) for file in files if (syntax := syntax_of(file)) is not None]
    has_rdf = any(not isinstance(syntax, Table) for _, syntax in found)
    picked = [(file, syntax) for file, syntax in found if alone or not _is_note(file, syntax, has_rdf)]
    if not picked:
        raise SourceError(
            f"{files[0].name if alone else path} holds no graph, so the source is left as it was. Tried N-Triples, "
            "N-Quads, Turtle, TriG, N3, RDF/XML, JSON-LD, and tables of triples or edges (also in .xlsx). "
            "If it is a table, give it a header such as `subject,predicate,object`."
        )
    names = {file.name for file, _ in picked}
    if others := [file.name for file in files if file.name not in names]:
        more = f" and {len(others) - _MOST_NAMED:,} more" if len(others) > _MOST_NAMED else ""
        logger.warning("Passed over files that hold no graph: %s%s.", ", ".join(others[:_MOST_NAMED]), more)
    return picked


def _is_note(file: streams.Input, syntax: Syntax, beside_rdf: bool) -> bool:
    """Much text can pass for a table. Beside RDF it takes a header, or a table's extension."""
    if not isinstance(syntax, Table):
        return False
    is_doubtful = beside_rdf and not syntax.start and file.suffix not in (".csv", ".tsv", ".xlsx")
    return is_doubtful or _NOTES.fullmatch(file.relative.name) is not None
