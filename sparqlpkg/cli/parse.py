"""`sparqlpkg parse`."""

import codecs
from typing import BinaryIO

import click

from sparqlpkg.cli import options
from sparqlpkg.cli.output import print_json, print_table, say
from sparqlpkg.sparql import explain
from sparqlpkg.sparql.prefixes import shorten
from sparqlpkg.sparql.rejection import MAX_BYTES

_WIDEST_CHARACTER = 4  # bytes


@click.command()
@click.argument("file", type=click.File("rb"), default="-")
@click.option(
    "--strict", is_flag=True, help="Take standard SPARQL 1.1 only: no repairs, no assumed prefixes."
)
@options.json_flag
def parse(file: BinaryIO, strict: bool, as_json: bool) -> None:
    """Show the triple patterns of the query in FILE, its repairs, and its text as standard SPARQL.

    Without FILE, or with -, the query is read from standard input.

    \b
    Example:
      echo 'SELECT ?p, COUNT(*) { dbr:Oslo ?p ?o }' | sparqlpkg parse
    """
    result = explain.parse(_decoded(file.read(_WIDEST_CHARACTER * (MAX_BYTES + 2))), strict=strict)
    if as_json:
        print_json(result)
        return
    say(f"Form: {result.form}")
    say(f"Repairs: {', '.join(result.repairs) or 'none'}\n")
    if result.patterns:
        print_table(("subject", "predicate", "object"), (list(map(shorten, row)) for row in result.patterns))
        say()
    say(result.standard)


def _decoded(content: bytes) -> str:
    """A file as editors save it: by its byte-order mark, else UTF-8, else the Western code page."""
    if content.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return content.decode("utf-32", "replace")
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return content.decode("utf-16", "replace")
    if b"\0" in content[:2]:
        return content.decode("utf-16-le" if content[0] else "utf-16-be", "replace")
    try:
        return content.decode("utf-8-sig")
    except UnicodeDecodeError:
        return content.decode("cp1252", "replace")
