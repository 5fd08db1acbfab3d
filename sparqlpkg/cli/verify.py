"""``verify``."""

from typing import Any

import click

from sparqlpkg.cli import options
from sparqlpkg.cli.output import print_json, print_table, say
from sparqlpkg.evaluation.verification import Verification
from sparqlpkg.workspace import Workspace

_REASONS = 5


@click.command()
@click.argument("name")
@click.option(
    "--sample",
    type=click.IntRange(min=1),
    default=200,
    show_default=True,
    metavar="N",
    help="The most queries to put to the source.",
)
@options.user
@options.seed
@click.option(
    "--timeout",
    type=float,
    default=30,
    show_default=True,
    metavar="SECONDS",
    help="Give up a query after this long.",
)
@options.json_flag
@click.pass_obj
def verify(workspace: Workspace, /, name: str, as_json: bool, **flags: Any) -> None:
    """Compare the complete and cached answers of a summary or a pack with the source's own.

    The exit status is 1 if any differ.

    \b
    Example:
      sparqlpkg verify hot --sample 50
    """
    result = workspace.verify(name, **flags)
    if as_json:
        print_json(result)
    else:
        _print(result)
    if result.different:
        raise click.exceptions.Exit(1)


def _print(result: Verification) -> None:
    say(
        f"Compared {result.compared:,} local answers, {result.with_rows:,} with rows: {result.different:,} differ."
    )
    for title, reasons in (("Not complete", result.partial), ("Not answered by the source", result.failed)):
        if reasons:
            say(f"{title}: {sum(reasons.values()):,}")
            for reason, count in list(reasons.items())[:_REASONS]:
                say(f"  {count:>6,}  {reason}")
    if not result.different:
        return
    rows = [(one.template, one.compared, one.different) for one in result.templates if one.different]
    print_table(("template", "compared", "different"), rows)
    for example in result.examples:
        say(f"{example.template}: {' '.join(example.query.split())}")
        say(f"  {example.difference}")
    say("If the source has changed since the build, `sparqlpkg refresh` mends that.")
