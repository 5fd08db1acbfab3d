"""``proxy``."""

import logging
from typing import Any

import click

from sparqlpkg.cli.output import say
from sparqlpkg.cli.serve import server_options
from sparqlpkg.cli.source import source
from sparqlpkg.errors import NotFoundError, SourceError, UsageError
from sparqlpkg.workspace import Workspace

log = logging.getLogger(__name__)

_OF_THE_SOURCE = ("graph", "alias", "prefix", "engine", "contact", "rate", "connections")


@click.command(params=[option for option in source.params if option.name in _OF_THE_SOURCE])
@click.argument("url", required=False)
@click.option(
    "--budget",
    metavar="BUDGET",
    help="The most triples and rows to hold, or a share such as 10%. Default: 500000.",
)
@click.option("--max-age", metavar="DURATION", help="Serve nothing older: 90s, 12h, 7d. Default: 1d.")
@click.option("--record/--no-record", default=True, help="Add the queries to the workload, or keep none.")
@server_options
@click.pass_obj
def proxy(workspace: Workspace, /, url: str | None, port: int, **flags: Any) -> None:
    """Stand in front of an endpoint, and spare it requests. It learns from the traffic, and needs no log.

    /sparql answers from slices of the graph where that is provably the source's answer, else from stored
    answers, else by asking the source. Without a URL, the source is the workspace's.

    \b
    Examples:
      sparqlpkg proxy https://dbpedia.org/sparql --graph http://dbpedia.org
      sparqlpkg proxy --budget 10% --max-age 1h --no-record
    """
    from sparqlpkg.server import running
    from sparqlpkg.server.app import create_app
    from sparqlpkg.server.settings import read_duration

    given = {name: value for name in _OF_THE_SOURCE if (value := flags.pop(name)) not in (None, ())}
    read_duration(flags["max_age"])
    if url is not None:
        _set_source(workspace, url, given)
    elif given:
        raise UsageError(f"--{next(iter(given))} needs the source's URL.")
    elif not workspace.path.exists():
        raise NotFoundError("There is no source yet. Name one: `sparqlpkg proxy URL`.")

    def announce(address: str) -> None:
        say(f"Page:     {address}/\nEndpoint: {address}/sparql")

    running.serve(create_app(workspace, proxy=True, **flags), flags["host"], port, announce)


def _set_source(workspace: Workspace, url: str, flags: dict[str, Any]) -> None:
    """A proxy that starts again while its source is down still serves what it holds."""
    from sparqlpkg.sources.stored import read_source
    from sparqlpkg.workspace.folder import Folder

    try:
        workspace.source(url, **flags)
    except SourceError as error:
        stored = read_source(Folder(workspace.path, "").source_path)
        if not stored or not stored.settings or stored.settings.url != url:
            raise
        if (stored.settings.graph or "") != flags.get("graph", "").strip("<>"):
            raise
        log.warning("The source keeps its earlier settings, as it does not answer. %s", error)
