"""``serve``."""

from collections.abc import Callable
from typing import Any

import click

from sparqlpkg.cli import options
from sparqlpkg.cli.output import say
from sparqlpkg.server.settings import Limits
from sparqlpkg.workspace import Workspace


def _limit(flag: str, metavar: str, help: str) -> Callable[[Callable[..., None]], Callable[..., None]]:
    default = getattr(Limits, flag.removeprefix("--").replace("-", "_"))
    kind = float if metavar == "SECONDS" else int
    return click.option(flag, type=kind, default=default, show_default=True, metavar=metavar, help=help)


_SERVER_OPTIONS = (
    click.option(
        "--host", default="127.0.0.1", show_default=True, help="Beyond loopback, callers need tokens."
    ),
    click.option(
        "--port", type=click.IntRange(0, 65535), default=8000, show_default=True, help="0 takes a free one."
    ),
    click.option(
        "--if-down",
        type=click.Choice(["partial", "502"]),
        default="partial",
        show_default=True,
        help="What to give when the source does not answer.",
    ),
    click.option(
        "--require-complete",
        is_flag=True,
        help="Give status 504 in place of a partial or approximate answer.",
    ),
    click.option(
        "--public", is_flag=True, help="Open the shared summaries, and only those, without a token."
    ),
    click.option("--require-token", is_flag=True, help="Ask for tokens on loopback too, as behind a proxy."),
    click.option("--cors", multiple=True, metavar="ORIGIN", help="Let pages of this origin ask. Repeatable."),
    click.option(
        "--workers", type=int, metavar="N", help="Processes for queries. Default: one per core, 2 to 8."
    ),
    _limit("--timeout", "SECONDS", "Time for a query."),
    _limit("--memory", "MB", "Memory for a worker."),
    _limit("--max-request", "BYTES", "Size of a request."),
    _limit("--max-result", "BYTES", "Size of an answer."),
    _limit("--max-queue", "N", "Requests that may wait for a worker."),
    click.option("--access-log", metavar="FILE", help="Append each query to a log that `ingest` reads."),
)


def server_options(command: Callable[..., None]) -> Callable[..., None]:
    """Those that `proxy` has too."""
    for option in reversed(_SERVER_OPTIONS):
        command = option(command)
    return command


@click.command()
@click.argument("name", required=False, metavar="[NAME|FILE]")
@options.user
@click.option("--fallback", is_flag=True, help="Forward to the source what the summary cannot prove.")
@click.option(
    "--max-age", metavar="DURATION", help="Forward everything once a summary is older: 90s, 12h, 7d."
)
@click.option("--learn", is_flag=True, help="Keep a live summary for each user, at /users/USER/sparql.")
@click.option(
    "--method", metavar="METHOD", help="To learn with: demand (the default), apex2, apex2-n, cache or recent."
)
@click.option("--budget", metavar="BUDGET", help="Of each live summary: triples, or a share such as 0.1%.")
@options.settings
@_limit("--max-users", "N", "Users with a live summary.")
@server_options
@click.pass_obj
def serve(workspace: Workspace, /, name: str | None, port: int, **flags: Any) -> None:
    """Serve summaries as SPARQL endpoints, with a web page.

    /sparql is the summary NAME, the pack FILE, or else the newest shared summary. Every answer says in the
    header Sparqlpkg-Answer whether it is complete, partial, approximate or forwarded.

    \b
    Example:
      sparqlpkg serve hot --fallback
      sparqlpkg serve --learn --fallback --budget 5000
    """
    from sparqlpkg.server import running
    from sparqlpkg.server.app import create_app

    def announce(url: str) -> None:
        say(f"Page:     {url}/\nEndpoint: {url}/sparql")
        if flags["learn"]:
            say(f"Live:     {url}/users/USER/sparql")

    running.serve(create_app(workspace, name, **flags), flags["host"], port, announce)
