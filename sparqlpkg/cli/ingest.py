"""`sparqlpkg ingest`."""

from collections.abc import Mapping, Sequence
from typing import Any

import click

from sparqlpkg.cli import options, output
from sparqlpkg.cli.output import counted
from sparqlpkg.workload.readers import FORMATS
from sparqlpkg.workspace import Workspace
from sparqlpkg.workspace.ingest import DATES, Ingested


@click.command("ingest")
@click.argument("logs", metavar="LOG...", nargs=-1, required=True)
@click.option("--format", metavar="FORMAT", help=f"In place of the guess: {', '.join(sorted(FORMATS))}.")
@click.option(
    "--prefix", multiple=True, metavar="P=IRI", help="A prefix that queries need not declare. Repeatable."
)
@click.option(
    "--column",
    multiple=True,
    metavar="FIELD=NAME",
    help="The column, or the.nested.key, that has a field. Repeatable.",
)
@click.option("--encoding", metavar="NAME", help="The code page of files that are not in UTF-8 or UTF-16.")
@click.option("--dates", type=click.Choice(list(DATES)), help="How to read a date such as 01/02/2024.")
@options.jobs
@options.cluster
@options.json_flag
@click.pass_obj
def ingest(workspace: Workspace, /, logs: tuple[str, ...], as_json: bool, **flags: Any) -> None:
    """Add query logs to the workload.

    A LOG is a file, a folder, or - for standard input, compressed or not. Its format is told from its content.
    Records that the workload already has are not added again.

    \b
    Examples:
      sparqlpkg ingest /var/log/nginx/access.log*
      sparqlpkg ingest queries.csv --column query=body --prefix ex=http://example.org/
    """
    result = workspace.ingest(*logs, **flags)
    if as_json:
        output.print_json(result)
    else:
        _describe(result)


def _describe(result: Ingested) -> None:
    if result.queries:
        users = f" from {counted(result.users, 'user', 'users')}" if result.users else ""
        output.say(
            f"Added {counted(result.queries, 'query', 'queries')} ({result.distinct:,} distinct){users}; "
            f"{result.parsed:,} parsed."
        )
    if result.known:
        output.say(f"The workload already had {counted(result.known, 'query', 'queries')}, not added again.")
    if result.rescued:
        output.say(f"The prefixes rescued {counted(result.rescued, 'distinct query', 'distinct queries')}.")
    _describe_fields(result)
    missing = {f"{prefix}:": count for prefix, count in result.missing_prefixes.items()}
    for title, counts, advice in (
        ("Repaired", result.repaired, ""),
        ("Rejected", result.rejected, " List them with `sparqlpkg export-log --rejected`."),
        ("Undeclared prefixes", missing, " Ingest again with --prefix P=IRI to rescue them."),
        ("Lines without a query", result.skipped, ""),
        (
            "Graphs named most",
            result.graphs,
            " If one is your source, name it with `sparqlpkg source --alias`.",
        ),
    ):
        if counts:
            output.say(f"{title}: {_listed(counts)}.{advice}")


def _describe_fields(result: Ingested) -> None:
    fields: dict[str, list[str]] = {}
    for field, places in result.fields.items():
        fields.setdefault(_some(places, 3, " or "), []).append(field)
    output.say(f"Took {'; '.join(f'{_some(names, 10)} from {place}' for place, names in fields.items())}.")
    if result.ignored:
        advice = "" if set(result.formats) == {"access"} else " Take one with --column FIELD=NAME."
        output.say(f"Ignored: {_some(result.ignored, 12)}.{advice}")


def _some(names: Sequence[str], most: int, between: str = ", ") -> str:
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return between.join(name[:100] for name in names[:most]) + more


def _listed(counts: Mapping[str, int]) -> str:
    return ", ".join(f"{name[:100]} ({count:,})" for name, count in counts.items())
