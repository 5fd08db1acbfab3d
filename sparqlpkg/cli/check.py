"""``check``."""

import click

from sparqlpkg.cli import options
from sparqlpkg.cli.output import print_json, say
from sparqlpkg.cli.summaries import stale_note
from sparqlpkg.workspace import Workspace


@click.command()
@options.json_flag
@click.pass_obj
def check(workspace: Workspace, as_json: bool) -> None:
    """Verify every file of the workspace, and rebuild those that are derived.

    The exit status is 1 if damage remains.

    \b
    Example:
      sparqlpkg check
    """
    result = workspace.check()
    if as_json:
        print_json(result)
    else:
        for label, found in (("Rebuilt", result.rebuilt), ("Damaged", result.damaged)):
            for damage in found:
                say(f"{label}: {damage.file}: {damage.problem}")
        for name, reason in result.stale.items():
            say(stale_note(name, reason))
        if result.ok:
            say("The workspace is intact.")
    if not result.ok:
        raise click.exceptions.Exit(1)
