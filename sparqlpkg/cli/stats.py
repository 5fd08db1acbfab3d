"""`stats` and `report`."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, Any

import click

from sparqlpkg.cli import options
from sparqlpkg.cli.layout import terminal_width
from sparqlpkg.cli.output import Figure, print_json, print_table, printable, remark, say
from sparqlpkg.sparql.display import clipped, percent
from sparqlpkg.sparql.prefixes import shorten
from sparqlpkg.stats.listing import listing
from sparqlpkg.stats.sheet import as_csv

if TYPE_CHECKING:
    from sparqlpkg.stats.values import Statistics
    from sparqlpkg.workspace import Workspace

_WIDTH = 100  # with no terminal
_EXAMPLE_WIDTH = 160
_SPARK_WIDTH = 48
_SPARKS = " ▁▂▃▄▅▆▇█"

_top = click.option("--top", default=10, show_default=True, metavar="N", help="Entries in each ranking.")
_split = click.option(
    "--split", metavar="TIME", help="Compare the periods before and after this time. Default: the middle."
)


def _counting_options(command: Callable[..., None]) -> Callable[..., None]:
    for option in (_top, _split, options.robots, options.until, options.since, options.user):
        command = option(command)
    return command


@click.command()
@_counting_options
@options.template
@options.json_flag
@click.option("--csv", "csv_wanted", is_flag=True, help="Print one CSV table.")
@click.pass_obj
def stats(workspace: Workspace, /, as_json: bool, csv_wanted: bool, **flags: Any) -> None:
    """Tell what people are asking: templates, entities, features, shapes, users, robots and traffic.

    \b
    Example:
      sparqlpkg stats --no-robots --since 2026-03-01
    """
    options.check_one_format(as_json, csv_wanted)
    found = workspace.stats(**flags)
    if as_json:
        print_json(found)
    elif csv_wanted:
        click.echo(printable(as_csv(found)), nl=False)
    elif not found.queries:
        say("No queries. Add a log with `sparqlpkg ingest`, or widen --user, --since and --until.")
    else:
        for show in (_overview, _templates, _contents, _people):
            show(found)


@click.command()
@click.argument("file", metavar="FILE.html")
@_counting_options
@click.option(
    "--budget",
    multiple=True,
    metavar="B,…",
    help="The budgets to score. Default: up to six that suit the source.",
)
@click.option("--scores/--no-scores", default=True, help="Score summaries on the source, if there is one.")
@options.json_flag
@click.pass_obj
def report(workspace: Workspace, /, file: str, as_json: bool, **flags: Any) -> None:
    """Write the workload's statistics as one HTML file that needs no network.

    With a source it also shows, for each budget, the share of requests that would be answered locally.

    \b
    Example:
      sparqlpkg report workload.html --budget 1k,10k,1%
    """
    written = workspace.report(file, **flags)
    if as_json:
        print_json(written)
        return
    remark(f"Wrote the report on {written.queries:,} queries to {written.file}.")
    if written.caveat and written.results:  # else a warning has said why there are none
        remark(written.caveat)
    for result in written.results:
        if result.budget == written.recommended:
            remark(
                f"A budget of {result.budget:,} answers {percent(result.local)} of later requests locally; "
                f"a plain cache of that size, {percent(result.cache_local)}."
            )


def _table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    if body := list(rows):
        say()
        print_table(header, body, title, terminal_width() or _WIDTH)


def _line(text: str | None, width: int = _EXAMPLE_WIDTH) -> str:
    return clipped(" ".join((text or "").split()), width)


def _share(count: float, total: int = 1) -> Figure:
    return Figure(percent(count / total))


def _overview(found: Statistics) -> None:
    say(f"{found.queries:,} queries ({found.distinct:,} distinct)")
    say(
        f"{found.parsed:,} parsed ({found.distinct_parsed:,} distinct) into {found.distinct_templates:,} templates"
    )
    if found.users or found.robots.queries:
        say(
            f"{found.users:,} users; {percent(found.robots.queries / found.queries)} of the queries from likely robots"
        )
    if counts := [bucket.count for bucket in found.traffic]:
        say(f"\nFrom {found.first:%Y-%m-%d %H:%M} to {found.last:%Y-%m-%d %H:%M} UTC")
        step = math.ceil(len(counts) / _SPARK_WIDTH)
        sums = [sum(counts[at : at + step]) for at in range(0, len(counts), step)]
        sparks = "".join(_SPARKS[math.ceil(8 * count / max(sums))] for count in sums)
        say(f"{sparks} at most {max(counts):,} per {found.traffic_unit}")


def _templates(found: Statistics) -> None:
    _table(
        "Templates",
        ("id", "queries", "share", "users", "example"),
        (
            (t.id, t.count, _share(t.share), t.users, _line(listing(t._asked, declared=False)))
            for t in found.templates
        ),
    )
    _table(
        f"Rising and falling since {found.split:%Y-%m-%d %H:%M}"
        if found.split
        else "Rising and falling between halves",
        ("id", "before", "after", "template"),
        (
            (t.id, _share(t.share_before or 0), _share(t.share_after or 0), t.title)
            for t in (*found.rising, *found.falling)
        ),
    )
    _table(
        "Slowest templates, in seconds",
        ("id", "total", "mean", "longest", "template"),
        ((t.id, t.seconds, t.mean_seconds, t.max_seconds, t.title) for t in found.slowest),
    )
    _table(
        "Failing templates",
        ("id", "failed", "of", "template"),
        ((t.id, t.failed, t.count, t.title) for t in found.failing),
    )


def _contents(found: Statistics) -> None:
    for title, counts in {
        "Entities": found.entities,
        "Classes": found.classes,
        "Predicates": found.predicates,
    }.items():
        rows = ((count, _share(count, found.parsed), _line(shorten(iri))) for iri, count in counts.items())
        _table(title, ("queries", "share", "IRI"), rows)
    spreads = {
        "forms": found.forms,
        "features": found.features,
        "functions": found.functions,
        "patterns": found.patterns,
        "join vertices": found.join_vertices,
        "shapes": found.shapes,
        "paths": found.paths,
        "repairs": found.repaired,
    }
    _table(
        "Structure",
        ("of", "share of the parsed queries"),
        (
            (
                title,
                ", ".join(
                    f"{_line(name, 60)}: {percent(count / found.parsed)}" for name, count in counts.items()
                ),
            )
            for title, counts in spreads.items()
            if counts
        ),
    )
    _table(
        "Rejected",
        ("cause", "queries", "example"),
        ((r.cause, r.count, _line(r.message)) for r in found.rejections),
    )


def _people(found: Statistics) -> None:
    _table(
        "Users",
        ("user", "queries", "templates", "bursts", "streaks", "robot by"),
        ((_line(u.user, 40), u.count, u.templates, u.bursts, u.streaks, u.robot) for u in found.top_users),
    )
    _table("Agents", ("queries", "agent"), ((count, _line(agent)) for agent, count in found.agents.items()))
    if (streaks := found.streaks).count:
        say(f"\n{streaks.count:,} streaks of refined queries, the longest of {streaks.longest:,},")
        say(f"in the latest {streaks.examined:,} queries of people")
