"""``token`` and ``forget``."""

import click

from sparqlpkg.cli import options
from sparqlpkg.cli.output import print_json, print_table, remark, say
from sparqlpkg.workspace import Workspace


@click.group()
def token() -> None:
    """Add or revoke access tokens. A token opens its user's data and the shared summaries.

    \b
    Example:
      sparqlpkg token add alice
      sparqlpkg token revoke alice
    """


@token.command()
@click.argument("user")
@options.json_flag
@click.pass_obj
def add(workspace: Workspace, user: str, as_json: bool) -> None:
    """Print a new token for USER. Only its hash is stored.

    \b
    Example:
      sparqlpkg token add alice
    """
    result = workspace.token("add", user)
    if as_json:
        print_json(result)
    else:
        say(result.token or "")
        remark("Keep it: it cannot be shown again. Send it as a bearer token, or as the password.")


@token.command()
@click.argument("user", metavar="USER|TOKEN")
@options.json_flag
@click.pass_obj
def revoke(workspace: Workspace, user: str, as_json: bool) -> None:
    """Revoke one token, or all of a user's. A running server stops taking it at once.

    \b
    Example:
      sparqlpkg token revoke alice
    """
    result = workspace.token("revoke", user)
    if as_json:
        print_json(result)
    else:
        say(f"Revoked {result.revoked} {'token' if result.revoked == 1 else 'tokens'} of {result.user}.")


@token.command("list")
@options.json_flag
@click.pass_obj
def list_tokens(workspace: Workspace, as_json: bool) -> None:
    """List the users who have tokens.

    \b
    Example:
      sparqlpkg token list
    """
    result = workspace.token("list")
    if as_json:
        print_json(result)
    else:
        print_table(("user", "tokens"), (result.tokens or {}).items())


@click.command()
@click.argument("user")
@options.json_flag
@click.pass_obj
def forget(workspace: Workspace, user: str, as_json: bool) -> None:
    """Erase a user's records, live model, personal summaries and tokens.

    \b
    Example:
      sparqlpkg forget alice
    """
    result = workspace.forget(user)
    if as_json:
        print_json(result)
    else:
        say(
            f"Forgot {result.user}. Records: {result.records:,}; summaries: {result.summaries:,}; "
            f"tokens: {result.tokens:,}."
        )
        remark("Shared summaries keep their triples. Rebuild them with `sparqlpkg refresh NAME`.")
