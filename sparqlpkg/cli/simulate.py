"""The command ``simulate``."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import click

from sparqlpkg.cli import options
from sparqlpkg.cli.output import print_json, print_text, remark

if TYPE_CHECKING:
    from sparqlpkg.workspace import Workspace


@click.command()
@click.option(
    "--model",
    type=click.Choice(["few-topics", "many-topics", "shifting", "drifting"]),
    default="few-topics",
    show_default=True,
    help="How the users behave.",
)
@click.option("--users", type=int, default=10, show_default=True, metavar="N", help="How many there are.")
@click.option("--queries", type=int, default=200, show_default=True, metavar="N", help="How many each asks.")
@click.option("--topics", type=int, metavar="N", help="Topics of each user. Default: the model's.")
@click.option("--off-topic", type=float, metavar="P", help="The chance of straying. Default: the model's.")
@click.option("--reuse", type=float, metavar="P", help="The chance of a repeat. Default: the model's.")
@click.option("--focus", multiple=True, metavar="IRI", help="Draw topics from these nodes only. Repeatable.")
@options.focus_file
@click.option(
    "--format",
    type=click.Choice(["jsonl", "apache"]),
    default="jsonl",
    show_default=True,
    help="The layout of the log.",
)
@click.option("-o", "--output", metavar="FILE", help="Default: standard output.")
@options.seed
@options.json_flag
@click.pass_obj
def simulate(workspace: Workspace, /, as_json: bool, **flags: Any) -> None:
    """Write the log of simulated users of the source. It is not added to the workload.

    \b
    Example:
      sparqlpkg simulate --model shifting --users 10 | sparqlpkg ingest -
    """
    log = workspace.simulate(**flags)
    if as_json:
        print_json(log)
    elif flags["output"] is None:
        print_text(log.text)
    else:
        remark(f"Wrote {log.queries:,} queries to {flags['output']}.")
