"""``query``."""

from typing import Any

import click

from sparqlpkg.cli import options
from sparqlpkg.cli.output import print_json, print_terms, print_text, remark, say
from sparqlpkg.workspace import Workspace

_MOST_MISSING = 10


@click.command()
@click.argument("name")
@click.argument("text", metavar="QUERY|@FILE|-")
@click.option(
    "--format",
    default="table",
    metavar="F",
    help="table (the default), json, xml, csv, tsv; for a graph also turtle, ntriples, rdfxml, jsonld.",
)
@options.user
@click.option("--explain", is_flag=True, help="Name the slices that a complete answer lacks.")
@click.option("--require-complete", is_flag=True, help="Fail in place of a partial or approximate answer.")
@click.option(
    "--fetch", metavar="N|P%", help="Fetch what the summary lacks from the source, up to so many triples."
)
@click.option(
    "--bases", metavar="N|P%", help="With --fetch: use patterns' base graphs of up to so many triples."
)
@click.option(
    "--patterns", type=int, metavar="N", help="With --fetch: read only the base graphs of N patterns."
)
@click.option(
    "--timeout", type=float, default=60, show_default=True, metavar="SECONDS", help="Stop the query then."
)
@options.json_flag
@click.pass_obj
def query(workspace: Workspace, /, name: str, text: str, as_json: bool, **flags: Any) -> None:
    """Run SPARQL on a summary, or on a file that `pack` wrote.

    Standard error says whether the answer is complete, cached, partial or approximate.

    \b
    Example:
      sparqlpkg query hot 'SELECT * { ?s ?p ?o } LIMIT 5' --explain
    """
    result = workspace.query(name, text, **flags)
    if as_json:
        print_json(result)
        return
    if result.text is not None:
        print_text(result.text)
    elif result.boolean is not None:
        say(str(result.boolean).lower())
    else:
        print_terms(result.variables, result.rows, result._prefixes)
    remark(f"Answer: {result.answer}. {result.reason or ''}".rstrip())
    if result.touched is not None:
        share = "" if result.share is None else f", {result.share:.2%} of the source"
        remark(f"Touched {result.touched:,} triples{share}; fetched {result.fetched:,}.")
    missing = result.missing or ()
    for slice_ in missing[:_MOST_MISSING]:
        remark(f"  missing: {slice_}")
    if len(missing) > _MOST_MISSING:
        remark(f"  and more; --json lists {len(missing):,}.")
