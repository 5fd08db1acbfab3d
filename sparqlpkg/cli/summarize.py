"""``summarize`` and ``refresh``."""

from collections import Counter
from typing import Any

import click

from sparqlpkg.cli import options
from sparqlpkg.cli.output import counted, print_json, say
from sparqlpkg.cli.summaries import size_of
from sparqlpkg.methods import DEFAULT_METHOD, METHODS
from sparqlpkg.sparql.display import percent
from sparqlpkg.summaries.budget import DEFAULT_BUDGET
from sparqlpkg.summaries.require_complete import excerpt
from sparqlpkg.workspace import Workspace
from sparqlpkg.workspace.summaries import Coverage, SummaryInfo

_LISTED, _REASONS = 50, 5


@click.command()
@click.argument("name")
@click.option(
    "--method", default=DEFAULT_METHOD, show_default=True, metavar="M", help=f"{', '.join(METHODS)}."
)
@click.option(
    "--budget", metavar="B", help=f"The most triples to keep: 5000, 10k or 0.1%. Default: {DEFAULT_BUDGET:,}."
)
@click.option("--cover", is_flag=True, help="Hold all that the workload's own queries need. Needs no budget.")
@options.user
@click.option("--each-user", is_flag=True, help="Build a personal summary for every user.")
@options.focus
@options.focus_file
@options.since
@options.until
@options.robots
@click.option(
    "--labels",
    multiple=True,
    metavar="LANG,…",
    help="Keep labels of nodes and properties, within the budget.",
)
@click.option("--shards", type=click.IntRange(min=1), metavar="N", help="For pegasus: summarize N parts.")
@options.settings
@options.seed
@click.option("--dry-run", is_flag=True, help="Only estimate the requests and triples to fetch.")
@click.option(
    "--max-requests",
    type=click.IntRange(min=1),
    metavar="N",
    help="Stop asking the endpoint after N requests.",
)
@options.jobs
@options.cluster
@options.json_flag
@click.pass_obj
def summarize(workspace: Workspace, /, name: str, as_json: bool, **flags: Any) -> None:
    """Build or replace a summary.

    \b
    Examples:
      sparqlpkg summarize hot --budget 1%
      sparqlpkg summarize app --cover
      sparqlpkg summarize mine --method apex2-n --each-user --budget 200
    """
    result = workspace.summarize(name, **flags)
    if as_json:
        print_json(result)
    elif isinstance(result, SummaryInfo):
        _tell(result)
    else:
        say(
            f"Building {name} would fetch about {result.triples:,} triples in about {result.requests:,} requests."
        )


@click.command()
@click.argument("name")
@options.user
@options.jobs
@options.cluster
@options.json_flag
@click.pass_obj
def refresh(workspace: Workspace, /, name: str, as_json: bool, **flags: Any) -> None:
    """Rebuild a summary from its recipe, with today's source and workload.

    Live summaries are learned again too. `refresh live` does only that.

    \b
    Example:
      sparqlpkg refresh hot
    """
    from sparqlpkg.workspace.live_folder import LIVE

    result = workspace.refresh(name, **flags)
    if as_json:
        print_json(result)
    elif result.path is None and result.name == LIVE and not result.triples:
        say(" ".join(result.notes))
    else:
        _tell(result)


def _tell(info: SummaryInfo) -> None:
    whose = f" for {info.users:,} users" if info.users else f" for {info.user}" if info.user else ""
    say(f"Built {info.name}{whose} with {info.method}: {size_of(info)}.")
    if info.covered and info.covered.queries:
        _tell_coverage(info.covered)
    if logged := info.logged:
        say(f"It proves {percent(logged.proven)} of {logged.requests:,} requests from its own log.")
        for missed in logged.missed:
            say(f"  Misses {percent(missed.share)}: {missed.title} (template {missed.id})")
            say(f"    {missed.reason}")
        if logged.missed and logged.requests <= _LISTED:
            say("To hold all that these queries need, build it with --cover.")


def _tell_coverage(covered: Coverage) -> None:
    """Each query of an application; of a log, the reasons and the first failures."""
    few = len(covered.queries) <= _LISTED
    say(
        f"Of {counted(len(covered.queries), 'query', 'queries')}: {covered.proven:,} proven, "
        f"{covered.stored:,} stored, {covered.failed:,} failed."
    )
    listed = [one for one in covered.queries if few or one.outcome == "failed"]
    if not few:
        reasons = Counter(one.reason for one in covered.queries if one.outcome == "stored")
        for reason, count in reasons.most_common(_REASONS):
            say(f"  {count:,} stored: {reason}")
    for one in listed[: _LISTED if few else _REASONS]:
        say(f"  {one.outcome:<8}{one.file or excerpt(one.query, 68)}")
        if one.reason:
            say(f"    {one.reason}")
    if not few:
        say("With --json, every query is listed.")
