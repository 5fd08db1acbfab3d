"""``demo``: the commands of the whole job, run one after another on the sample data."""

import json
import shlex
import shutil
import sys
from pathlib import Path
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
    run("2. Read the query log", "ingest", str(folder / "access.log"))
    run("3. Keep the fifth of the graph that is most in demand", "summarize", "hot", "--budget", "20%")
    _step("4. Serve it, and ask it over HTTP", "sparqlpkg serve hot")
    with running(create_app(folder, "hot", workers=1)) as url:
        for query in _QUERIES:
            _ask(url, query)
    methods = "demand,apex2-n,glimpse,recent,random"
    run(
        "5. Score methods on queries that they have not seen",
        "evaluate",
        "--method",
        methods,
        "--budget",
        "20%",
    )

    program = shlex.join([_program(), "-w", str(folder)])
    click.secho("\nTry next", bold=True)
    say(f"  {program} serve hot --fallback   # then open the page that it names")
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


def _ask(url: str, query: str) -> None:
    body = urlencode({"query": _LIBRARY + query}).encode()
    request = Request(f"{url}/sparql", body, {"Accept": "application/sparql-results+json"})
    with build_opener(ProxyHandler({})).open(request, timeout=120) as reply:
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
