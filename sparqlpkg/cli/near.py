"""`near`."""

import click

from sparqlpkg.cli import options, output
from sparqlpkg.sparql.prefixes import shorten
from sparqlpkg.workspace import Workspace
from sparqlpkg.workspace.near import DEFAULT_LIMIT, DEFAULT_MEASURE, MEASURES


@click.command()
@click.argument("name")
@click.argument("nodes", metavar="NODE...", nargs=-1, required=True)
@click.option(
    "--measure",
    type=click.Choice(MEASURES),
    default=DEFAULT_MEASURE,
    show_default=True,
    help="Direct neighbours, random walk with restart, hops, or penalized hitting probability.",
)
@click.option(
    "--limit",
    type=click.IntRange(min=1),
    metavar="N",
    help=f"Nodes to show for each NODE. Default: {DEFAULT_LIMIT}, or all neighbours.",
)
@options.user
@options.cluster
@options.json_flag
@click.pass_obj
def near(
    workspace: Workspace,
    name: str,
    nodes: tuple[str, ...],
    measure: str,
    limit: int | None,
    user: str | None,
    cluster: str | None,
    as_json: bool,
) -> None:
    """Find the nodes most similar to NODE in the grouped summary NAME. The answers are approximate.

    \b
    Example:
      sparqlpkg summarize map --method pegasus --budget 50% --focus dbr:Berlin
      sparqlpkg near map dbr:Berlin --measure rwr
    """
    result = workspace.near(name, *nodes, measure=measure, limit=limit, user=user, cluster=cluster)
    if as_json:
        output.print_json(result)
    elif not result.results:
        output.remark(
            "The summary kept no edge there. Build it with a larger --budget, or that node as --focus."
        )
    else:
        header = ("query", "node", measure)
        # Three decimals would show most probabilities as zero.
        rows = [
            (shorten(hit.query), shorten(hit.node), output.Figure(f"{hit.score:.4g}"))
            for hit in result.results
        ]
        shown = slice(0 if len(nodes) > 1 else 1, 2 if measure == "neighbours" else 3)
        output.print_table(header[shown], [row[shown] for row in rows])
