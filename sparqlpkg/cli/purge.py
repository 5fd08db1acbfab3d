"""``purge``."""

import click

from sparqlpkg.cli import options
from sparqlpkg.cli.output import print_json, say
from sparqlpkg.workspace import Workspace


@click.command()
@click.option("--predicate", metavar="IRI", help="Only what may have read this predicate.")
@click.option("--entity", metavar="IRI", help="Only what may have read this entity's triples, or names it.")
@options.json_flag
@click.pass_obj
def purge(workspace: Workspace, predicate: str | None, entity: str | None, as_json: bool) -> None:
    """Have the proxy drop what it holds, as after a change of the source's data.

    \b
    Example:
      sparqlpkg purge --predicate rdfs:label
    """
    result = workspace.purge(predicate=predicate, entity=entity)
    if as_json:
        print_json(result)
        return
    term = result.predicate or result.entity
    say(f"Before its next answer, the proxy drops all that it holds{f' of {term}' if term else ''}.")
