"""``status``."""

from collections.abc import Iterator

import click

from sparqlpkg.cli import options
from sparqlpkg.cli.output import counted, print_facts, print_json, say
from sparqlpkg.sources.profiles import PROFILES
from sparqlpkg.workspace import Workspace
from sparqlpkg.workspace.status import Status


@click.command()
@options.json_flag
@click.pass_obj
def status(workspace: Workspace, as_json: bool) -> None:
    """Show the source, the workload, the summaries, and what to do next. It asks no endpoint.

    \b
    Example:
      sparqlpkg status
    """
    found = workspace.status()
    if as_json:
        print_json(found)
        return
    print_facts(
        {
            "Workspace": found.path + " (not made yet)" * (not found.exists),
            "Source": _source(found),
            "Workload": _workload(found),
            "Summaries": "\n".join(_summaries(found)) or "none",
        }
    )
    say("\nNext:")
    for step in found.next:
        say(f"  {step.command}\n      {step.reason}")


def _source(found: Status) -> str:
    if (source := found.source) is None:
        return "none"
    title = PROFILES[source.engine].title if source.engine in PROFILES else ""
    size = "" if source.triples is None else f": {counted(source.triples, 'triple')}"
    graphs = f"\nknown as {', '.join(source.graphs)}" * bool(source.graphs)
    return source.location + f" ({title})" * bool(title) + size + graphs


def _workload(found: Status) -> str:
    if not (workload := found.workload).queries:
        return "empty"
    users = f" from {counted(workload.users, 'user')}" * bool(workload.users)
    return (
        f"{counted(workload.queries, 'query', 'queries')} ({workload.distinct:,} distinct){users}; "
        f"{workload.parsed:,} parsed"
    )


def _summaries(found: Status) -> Iterator[str]:
    for one in found.summaries:
        whose = f" for {counted(one.users, 'user')}" if one.users else ""
        size = "up to " * bool(one.users) + counted(one.triples, "triple")
        built = one.built[:16].replace("T", " ")
        yield f"{one.name}{whose}: {size} by {one.method}, built {built} UTC" + ", stale" * bool(one.stale)
