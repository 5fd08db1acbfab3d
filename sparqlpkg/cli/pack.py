"""``pack``."""

import click

from sparqlpkg.cli import options
from sparqlpkg.cli.output import counted, print_json, say
from sparqlpkg.workspace import Workspace


@click.command()
@click.argument("name")
@click.argument("file")
@options.user
@options.json_flag
@click.pass_obj
def pack(workspace: Workspace, name: str, file: str, user: str | None, as_json: bool) -> None:
    """Write a summary as one file that needs no workspace and no network.

    It has the proofs and the stored answers. `query`, `serve`, `show`, `export` and `verify` take it in place of
    a name.

    \b
    Example:
      sparqlpkg pack hot hot.pack
      sparqlpkg serve hot.pack
    """
    result = workspace.pack(name, file, user=user)
    if as_json:
        print_json(result)
    else:
        answers = f" and {counted(result.answers, 'stored answer')}" * bool(result.answers)
        say(f"Packed {result.triples:,} triples{answers} into {result.file} ({result.bytes:,} bytes).")
