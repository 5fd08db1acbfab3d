"""`sparqlpkg parse`."""

import os

import click

from sparqlpkg.cli import options
from sparqlpkg.cli.output import print_json, print_terms, printable, say
from sparqlpkg.sparql import api
from sparqlpkg.streams import read_text


@click.command()
@click.argument("file", default="-")
@click.option(
    "--strict", is_flag=True, help="Take standard SPARQL 1.1 only: no repairs, no assumed prefixes."
)
@options.json_flag
def parse(file: str, strict: bool, as_json: bool) -> None:
    """Show the triple patterns of the query in FILE, its repairs, and its text as standard SPARQL.

    Without FILE, or with -, the query is read from standard input.

    \b
    Example:
      echo 'SELECT ?p, COUNT(*) { dbr:Oslo ?p ?o }' | sparqlpkg parse
    """
    if not os.path.exists(file):  # noqa: PTH110  a query may be too long for a Path
        if "{" in file or "<" in file:
            raise click.UsageError(
                "That looks like a query. Name its file, or pipe it in: echo '…' | sparqlpkg parse"
            )
        file = file.removeprefix("@")  # as `query` takes it
    result = api.parse(read_text(file), strict=strict)
    if as_json:
        print_json(result)
        return
    say(f"Form: {result.form}")
    say(f"Repairs: {', '.join(result.repairs) or 'none'}\n")
    if result.patterns:
        print_terms(("subject", "predicate", "object"), result.patterns)
        say()
    click.echo(printable(result.standard))
