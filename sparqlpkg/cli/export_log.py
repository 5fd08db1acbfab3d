"""`sparqlpkg export-log`."""

from typing import Any

import click

from sparqlpkg.cli import options, output
from sparqlpkg.workspace import Workspace
from sparqlpkg.workspace.export_log import FORMATS


@click.command("export-log")
@click.argument("file", required=False)
@click.option(
    "--format", type=click.Choice(FORMATS), help="Default: by FILE's name, else jsonl. lsq is N-Triples."
)
@click.option(
    "--sample", type=click.IntRange(min=1), metavar="N", help="N distinct queries that represent it."
)
@options.seed
@click.option("--rejected", is_flag=True, help="List the queries that did not parse, with place and cause.")
@options.user
@options.since
@options.until
@options.robots
@options.template
@click.pass_obj
def export_log(workspace: Workspace, /, file: str | None, **flags: Any) -> None:
    """Print the workload as a log that `ingest` reads back, or write it to FILE.

    \b
    Examples:
      sparqlpkg export-log --since 2024-03-01 > march.jsonl
      sparqlpkg export-log benchmark.csv --sample 100
      sparqlpkg export-log --rejected
    """
    result = workspace.export_log(file, **flags)
    if file not in (None, "-"):
        output.remark(f"Wrote {result.queries:,} {'query' if result.queries == 1 else 'queries'} to {file}.")
