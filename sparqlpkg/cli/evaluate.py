"""The command ``evaluate``."""

from __future__ import annotations

import csv
import dataclasses
import shutil
import sys
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import click

from sparqlpkg.cli import options
from sparqlpkg.cli.output import print_json, print_table, say
from sparqlpkg.methods import DEFAULT_METHOD

if TYPE_CHECKING:
    from sparqlpkg.evaluation.results import Evaluation, Result, Spread
    from sparqlpkg.workspace import Workspace

_LESSER = (
    "pooled",
    "cache hits",
    "precision",
    "recall",
    "error",
    "triples",
    " over ",
    "SMAPE",
    "seconds",
)  # the least first
_NUMBER, _GAP = 6, 3  # characters
_CAUSES = {
    "empty": "with an empty or false answer",
    "failed": "that failed on the source",
    "timeout": "that timed out on the source",
    "service": "with SERVICE",
    "arbitrary": "with an arbitrary answer",
    "cut": "whose answer the source cut off",
    "unparsed": "that did not parse",
}


@click.command()
@click.option(
    "--method", multiple=True, default=[DEFAULT_METHOD], metavar="M,…", help="The methods to compare."
)
@click.option("--budget", multiple=True, metavar="B,…", help="Numbers of triples, or shares such as 1%.")
@click.option(
    "--protocol",
    type=click.Choice(["split", "next", "focus", "similarity"]),
    default="split",
    show_default=True,
    help="What is learned from, and what is tested on.",
)
@click.option(
    "--set", multiple=True, metavar="KEY=VALUE,…", help="An option of the methods that have it. Repeatable."
)
@click.option("--shards", multiple=True, metavar="N,…", help="For pegasus: the same as --set shards=N.")
@options.focus
@options.focus_file
@options.user
@click.option("--each-user", is_flag=True, help="Split each user's records, and give each a summary.")
@options.since
@options.until
@options.robots
@click.option("--train", metavar="SHARE", help="The share of the records to learn from. Default: 80%.")
@click.option("--shuffle", is_flag=True, help="Draw them at random rather than take the first.")
@click.option(
    "--folds", type=int, metavar="N", help="Repeat with N shuffled splits. Default: 10 under focus."
)
@click.option(
    "--log-size", multiple=True, metavar="SHARE,…", help="Use only so much of the training records."
)
@click.option(
    "--interval",
    multiple=True,
    metavar="R,…",
    help="Under next, rebuild a static method every R records. Default: 1.",
)
@click.option(
    "--adaptive-interval",
    multiple=True,
    metavar="R,…",
    help="The same for an adaptive method.",
)
@click.option(
    "--local/--no-local",
    default=True,
    help="Measure proofs and the plain cache, or save that work.",
)
@click.option(
    "--timeout", type=float, default=10, show_default=True, metavar="SECONDS", help="For one query."
)
@options.seed
@options.jobs
@options.cluster
@click.option("--plot", metavar="FILE", help="Also draw the scores, as .png, .svg or .pdf.")
@click.option("--csv", "as_csv", is_flag=True, help="Print CSV.")
@options.json_flag
@click.pass_obj
def evaluate(workspace: Workspace, /, as_json: bool, as_csv: bool, **flags: Any) -> None:
    """Score methods on queries that they have not seen. Values with commas between them are all tried.

    \b
    Examples:
      sparqlpkg evaluate --method demand,glimpse,recent --budget 0.1%,1%,10%
      sparqlpkg evaluate --method apex2 --budget 50 --protocol next --set decay=0.3,0.5,0.9
    """
    options.check_one_format(as_json, as_csv)
    evaluation = workspace.evaluate(**flags)
    if as_json:
        print_json(evaluation)
    elif as_csv:
        _print_csv(_rows(evaluation))
    else:
        _print_table(evaluation)


def _rows(evaluation: Evaluation) -> list[Result]:
    return [row for result in evaluation.results for row in (result, result.subgraphs) if row is not None]


def _print_table(evaluation: Evaluation) -> None:
    rows = [dict(_cells(result)) for result in _rows(evaluation)]
    wanted = [name for name in rows[0] if any(row.get(name) is not None for row in rows)]
    header = _fitting(wanted, rows, shutil.get_terminal_size().columns) if sys.stdout.isatty() else wanted
    print_table(header, ([row.get(name) for name in header] for row in rows))
    if evaluation.apart:
        causes = ", ".join(f"{count:,} {_CAUSES[cause]}" for cause, count in evaluation.apart.items())
        say(f"\nOf {evaluation.tested:,} test requests, these have no F1: {causes}.")
    if "local" in header:
        say(
            "Local is the share of all test requests that are answered completely, with no need of the source."
        )
        say("Cache local is the same for a plain cache of whole answers, with as many rows as the budget.")
    if left_out := [name for name in wanted if name not in header]:
        say(f"A wider terminal, or --csv, also shows {', '.join(left_out)}.")


def _fitting(header: Sequence[str], rows: Sequence[Mapping[str, object]], room: int) -> list[str]:
    """The columns without the lesser ones, as far as that keeps numbers from being folded."""

    def width(name: str) -> int:
        cells = (row.get(name) for row in rows)
        return max(len(name), *(len(cell) if isinstance(cell, str) else _NUMBER for cell in cells)) + _GAP

    kept = list(header)
    for lesser in (name for part in _LESSER for name in header if part in name):
        if lesser in kept and sum(map(width, kept)) - _GAP > room:
            kept.remove(lesser)
    return kept


def _cells(result: Result) -> Iterator[tuple[str, object]]:
    yield from {"method": result.label, "budget": result.budget, "log size": result.log_size}.items()
    yield from {"triples": result.triples, "scored": result.scored, "F1": result.f1}.items()
    yield from {"precision": result.precision, "recall": result.recall, "pooled F1": result.pooled_f1}.items()
    yield from {"local": result.local, "cache local": result.cache_local}.items()
    yield from {"proven": result.proven, "cache hits": result.cache_hits}.items()
    yield from {"coverage": result.coverage, "focus alone": result.focus_alone}.items()
    if spread := result.f1_spread or result.coverage_spread:
        yield (
            f"{'F1' if result.f1_spread else 'coverage'} over {spread.count:,} {spread.over}",
            _spread(spread),
        )
    for name, values in (("SMAPE", result.smape), ("Spearman", result.spearman)):
        yield from ((f"{name} {measure.upper()}", value) for measure, value in (values or {}).items())
    yield from {"error": result.error, "ratio": result.ratio, "seconds": result.seconds}.items()


def _spread(spread: Spread) -> str:
    return f"{spread.mean:.3f} ± {spread.deviation:.3f}"


def _print_csv(results: Sequence[Result]) -> None:
    from sparqlpkg.workload.spreadsheets import guarded

    nested = {"users": None, "timeline": None, "subgraphs": None}  # these are tables of their own
    rows = [dict(_flat(dataclasses.asdict(result) | nested)) for result in results]
    writer = csv.DictWriter(
        sys.stdout, dict.fromkeys(key for row in rows for key in row), lineterminator="\n"
    )
    writer.writeheader()
    writer.writerows({key: guarded(v) if isinstance(v, str) else v for key, v in row.items()} for row in rows)


def _flat(values: Mapping[str, object], prefix: str = "") -> Iterator[tuple[str, object]]:
    for key, value in values.items():
        if isinstance(value, Mapping):
            yield from _flat(value, f"{prefix}{key}.")
        elif value is not None:
            yield prefix + key, value
