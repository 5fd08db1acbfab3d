"""The `source` command."""

from typing import Any

import click

from sparqlpkg.cli import options
from sparqlpkg.cli.output import print_json, say
from sparqlpkg.sources.profiles import ENGINES, PROFILES
from sparqlpkg.workspace import Workspace


@click.command()
@click.argument("locations", nargs=-1, required=True, metavar="URL | FILE...")
@click.option("--graph", metavar="IRI", help="Use only this named graph.")
@click.option(
    "--alias", multiple=True, metavar="IRI", help="Another IRI by which queries name it. Repeatable."
)
@click.option(
    "--prefix", multiple=True, metavar="P=IRI", help="A prefix that queries need not declare. Repeatable."
)
@click.option("--engine", type=click.Choice(ENGINES), help="The endpoint's engine. Default: detected.")
@click.option("--contact", metavar="TEXT", help="Your e-mail address or URL, sent in the User-Agent.")
@click.option("--rate", type=float, metavar="N", help="The most requests a second. Default: no limit.")
@click.option(
    "--connections",
    type=int,
    metavar="N",
    help="The most requests at a time. Default: 1 to fetch, 8 to forward.",
)
@click.option("--timeout", type=float, metavar="SECONDS", help="The deadline of a request. Default: 60.")
@options.json_flag
@click.pass_obj
def source(workspace: Workspace, /, locations: tuple[str, ...], as_json: bool, **flags: Any) -> None:
    """Set the full graph: a SPARQL endpoint, or files.

    Files may be in any RDF syntax, or tables of triples or edges, compressed or not. An endpoint's
    credentials come from .netrc, from SPARQLPKG_SOURCE_USER and SPARQLPKG_SOURCE_PASSWORD, or from
    SPARQLPKG_SOURCE_TOKEN.

    \b
    Examples:
      sparqlpkg source https://dbpedia.org/sparql --graph http://dbpedia.org
      sparqlpkg source people.ttl places.nt.gz
    """
    result = workspace.source(*locations, **flags)
    if as_json:
        print_json(result)
        return
    size = "too many triples to count" if result.triples is None else f"{result.triples:,} triples"
    engine = f" ({title})" if (title := PROFILES[result.engine].title) else ""
    skipped = f"; {result.skipped:,} bad ones skipped" if result.skipped else ""
    say(f"The source is {result.location}{engine}: {size}{skipped}.")
