"""``demo``: the commands of the whole job, run one after another on the sample data."""

import json
import re
import shlex
import shutil
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any
from urllib.error import HTTPError
from urllib.parse import urlencode
from urllib.request import ProxyHandler, Request, build_opener

import click

from sparqlpkg.cli.output import say
from sparqlpkg.errors import UsageError
from sparqlpkg.server.app import create_app
from sparqlpkg.server.running import running
from sparqlpkg.shipped import shipped
from sparqlpkg.workspace import Workspace

_LIBRARY = "PREFIX : <http://example.org/library/> "
_QUERIES = (
    "SELECT ?city ?country { :Kaori_Corvin :bornIn ?city . ?city :country ?country }",
    "SELECT ?book { ?book :publisher :Heron_Press }",
)
_BUDGET = "20%"
_SAMPLES = ("graph.ttl", "access.log")


@click.command()
@click.pass_context
def demo(context: click.Context) -> None:
    """Run the whole job on a generated graph and log, offline.

    It works in ./sparqlpkg-demo, or in the empty folder that -w names.

    \b
    Example:
      sparqlpkg demo
    """
    root = context.find_root()
    folder = Path(root.params["workspace"] or "sparqlpkg-demo")
    _prepare(folder)

    def run(title: str, *arguments: str) -> None:
        _step(title, shlex.join(["sparqlpkg", *arguments]).replace(f"{folder}/", ""))
        assert isinstance(root.command, click.Group)
        command = root.command.get_command(root, arguments[0])
        assert command is not None
        with command.make_context(arguments[0], list(arguments[1:]), root, obj=Workspace(folder)) as inner:
            command.invoke(inner)

    say("The data is generated: an invented library catalogue, and a week of queries to it.")
    run("1. Point at the graph", "source", str(folder / "graph.ttl"))
    _step("2. Stand in front of it, and learn from the traffic", f"sparqlpkg proxy --budget {_BUDGET}")
    with running(create_app(folder, proxy=True, budget=_BUDGET, record=False)) as url:
        _send_traffic(url, folder / "access.log")
    run("3. With a log at hand, read that", "ingest", str(folder / "access.log"))
    run("4. Keep the fifth of the graph that is most in demand", "summarize", "hot", "--budget", _BUDGET)
    _step("5. Serve it, and ask it over HTTP", "sparqlpkg serve hot")
    with running(create_app(folder, "hot", workers=1)) as url:
        for query in _QUERIES:
            _ask(url, query)
    methods = "demand,apex2-n,glimpse,recent,random"
    run(
        "6. Score methods on queries that they have not seen",
        "evaluate",
        "--method",
        methods,
        "--budget",
        _BUDGET,
    )

    program = shlex.join([_program(), "-w", str(folder)])
    click.secho("\nTry next", bold=True)
    say(f"  {program} proxy   # then open the page that it names")
    say(f"  {program} serve hot --fallback")
    say(f"  {program} stats")
    say(f"  {program} report report.html")


def _prepare(folder: Path) -> None:
    """The demo sets a source and adds a log, which must not happen to somebody's own workspace."""
    marker = folder / ".demo"
    if folder.exists() and any(folder.iterdir()) and not marker.exists():
        raise UsageError(f"{folder} is in use. Give the demo an empty folder with -w.")
    folder.mkdir(parents=True, exist_ok=True)
    marker.touch()
    for name in _SAMPLES:
        shutil.copyfile(shipped("logs") / name, folder / name)


def _step(title: str, command: str) -> None:
    click.secho(f"\n{title}", bold=True)
    click.secho(f"$ {command}", dim=True)


def _open(url: str) -> Any:
    request = Request(url, headers={"Accept": "application/sparql-results+json, application/json;q=0.9"})
    return build_opener(ProxyHandler({})).open(request, timeout=120)


def _send_traffic(url: str, log: Path) -> None:
    """The log's requests, as its clients made them."""
    for target in re.findall(r'"GET (/sparql\?query=\S+)', log.read_text()):
        with suppress(HTTPError), _open(url + target) as reply:
            reply.read()
    with _open(f"{url}/api/proxy") as reply:
        seen = json.load(reply)
    answers = seen["answers"]
    say(
        f"Of {seen['requests']} requests, {answers['complete']} were answered from slices of the graph, "
        f"and {answers['cached']} from stored answers."
    )
    say(
        f"The source got {seen['source']['requests']} requests. "
        f"Behind a plain cache of the same size, it would have got {seen['plain_cache_requests']}."
    )


def _ask(url: str, query: str) -> None:
    with _open(f"{url}/sparql?{urlencode({'query': _LIBRARY + query})}") as reply:
        rows, kind = json.load(reply)["results"]["bindings"], reply.headers["Sparqlpkg-Answer"]
    shown = "; ".join(" ".join(term["value"].rpartition("/")[2] for term in row.values()) for row in rows[:2])
    say(query)
    say(
        f"  {kind}: {len(rows)} row{'s' * (len(rows) != 1)}"
        + f" ({shown}{'; …' * (len(rows) > 2)})" * bool(rows)
    )


def _program() -> str:
    """How to call sparqlpkg from here: `make demo` does not put it on the PATH."""
    script = Path(sys.executable).with_name("sparqlpkg")
    if shutil.which("sparqlpkg") or not script.exists():
        return "sparqlpkg"
    return str(script.relative_to(Path.cwd()) if script.is_relative_to(Path.cwd()) else script)
