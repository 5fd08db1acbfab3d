"""The command ``evaluate``."""

from __future__ import annotations

import csv
import sys
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import click

from sparqlpkg.cli import options
from sparqlpkg.cli.layout import GAP, terminal_width
from sparqlpkg.cli.output import print_json, print_table, say
from sparqlpkg.methods import DEFAULT_METHOD
from sparqlpkg.tabular import cell_text

if TYPE_CHECKING:
    from sparqlpkg.evaluation.results import Evaluation
    from sparqlpkg.workspace import Workspace

_LESSER = (
    "pooled",
    "cache hits",
    "Δ coverage",
    "precision",
    "recall",
    "error",
    "triples",
    " over ",
    "SMAPE",
    "Δ local",
    "Δ Spearman",
    "seconds",
    "scored",
    "coverage",
    "Δ F1",
)  # the least first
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
    "--method",
    multiple=True,
    metavar="M,…",
    help=f"The methods to compare. Default: {DEFAULT_METHOD}, unless --summary is given.",
)
@click.option(
    "--summary",
    multiple=True,
    metavar="NAME|FILE",
    help="Also score a stored summary, a pack or an RDF file. Repeatable.",
)
@click.option("--budget", multiple=True, metavar="B,…", help="Numbers of triples, or shares such as 1%.")
@click.option(
    "--protocol",
    type=click.Choice(["split", "next", "focus", "similarity", "replay"]),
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
    "--warm-up",
    type=int,
    metavar="N",
    help="Under next, do not score each user's first N records. Default: 1.",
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
    flags["method"] = flags["method"] or None
    evaluation = workspace.evaluate(**flags)
    if as_json:
        print_json(evaluation)
    elif as_csv:
        _print_csv(evaluation)
    else:
        _print_table(evaluation)


def _print_table(evaluation: Evaluation) -> None:
    wanted, cells = evaluation._shown()
    rows = [dict(zip(wanted, row, strict=True)) for row in cells]
    header = _fitting(wanted, rows, room) if (room := terminal_width()) else wanted
    print_table(header, ([row.get(name) for name in header] for row in rows))
    if evaluation.apart:
        causes = ", ".join(f"{count:,} {_CAUSES[cause]}" for cause, count in evaluation.apart.items())
        say(f"\nOf {evaluation.tested:,} test requests, these have no F1: {causes}.")
    if evaluation.protocol == "replay":
        say("Local is the share of requests that the proxy answers by itself, and proven those from slices.")
        say("Source requests are all that it sends, its own fetches and checks included.")
        say("The cache is a plain one of whole answers, with as many rows as the budget.")
    elif "local" in header:
        say(
            "Local is the share of all test requests that are answered completely, with no need of the source."
        )
        say("Cache local is the same for a plain cache of whole answers, with as many rows as the budget.")
    if any(name.startswith("Δ") for name in header):
        say("Δ is the difference to the first row of the same budget, with its 95% confidence interval.")
    if left_out := [name for name in wanted if name not in header]:
        say(f"A wider terminal, or --csv, also shows {', '.join(left_out)}.")


def _fitting(header: Sequence[str], rows: Sequence[Mapping[str, object]], room: int) -> list[str]:
    """The columns without the lesser ones, as far as that keeps numbers from being folded."""

    def width(name: str) -> int:
        cells = (row.get(name) for row in rows)
        return max(len(name), *(len(cell_text(cell)) for cell in cells)) + GAP

    kept = list(header)
    for lesser in (name for part in _LESSER for name in header if part in name):
        if lesser in kept and sum(map(width, kept)) - GAP > room:
            kept.remove(lesser)
    return kept


def _print_csv(evaluation: Evaluation) -> None:
    from sparqlpkg.workload.spreadsheets import guarded

    header, rows = evaluation._table()
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(header)
    writer.writerows([guarded(cell) if isinstance(cell, str) else cell for cell in row] for row in rows)
