"""docs/offline.md as it is written: record through the proxy, cover, pack, and test with the source stopped."""

import os
import re
import shlex
import signal
import subprocess
import sys
from pathlib import Path

from sparqlpkg.shipped import shipped
from tests.servers import running_oxigraph

PAGE = (Path(__file__).parents[2] / "docs" / "offline.md").read_text()
APPLICATION = """
import json
from urllib.parse import urlencode
from urllib.request import Request, urlopen

def ask(endpoint, query):
    form = urlencode({"query": "PREFIX : <http://example.org/library/> " + query}).encode()
    with urlopen(Request(endpoint, form, {"Accept": "application/sparql-results+json"})) as response:
        return [term["value"] for row in json.load(response)["results"]["bindings"] for term in row.values()]

def test_birthplace(endpoint):
    (city,) = ask(endpoint, "SELECT ?city { :Kaori_Corvin :bornIn ?city }")
    assert ask(endpoint, f"SELECT ?name {{ <{city}> <http://www.w3.org/2000/01/rdf-schema#label> ?name }}")

def test_count(endpoint):
    assert int(ask(endpoint, "SELECT (COUNT(*) AS ?n) { ?book :author ?a }")[0]) > 200
"""
UNRECORDED = """
def test_unrecorded(endpoint):
    ask(endpoint, "SELECT (COUNT(*) AS ?n) { ?book :genre ?g }")
"""


def command(start):
    """The page's command that starts so, as arguments for this Python."""
    return [sys.executable, "-m", *shlex.split(re.search(rf"^\$ ({start}.*)", PAGE, re.MULTILINE)[1])]


def test_the_recipe(tmp_path, oxigraph_server):
    environment = {key: value for key, value in os.environ.items() if key != "SPARQLPKG_WORKSPACE"}
    where = {"cwd": tmp_path, "text": True, "stdout": subprocess.PIPE}

    def run_tests(**more):
        plain = environment | {"PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}
        return subprocess.run([sys.executable, "-m", "pytest"], env=plain | more, **where).stdout

    (tmp_path / "conftest.py").write_text(re.search(r"```python\n(.*?)```", PAGE, re.DOTALL)[1])
    (tmp_path / "test_app.py").write_text(APPLICATION)
    with running_oxigraph(shipped("logs") / "graph.ttl") as source:
        ours = {"https://example.org/sparql": source.url, "8000": "0"}
        start = [ours.get(word, word) for word in command("sparqlpkg proxy")]
        with subprocess.Popen(start, env=environment, **where) as proxy:
            try:
                url = next(line.split()[1] for line in proxy.stdout if line.startswith("Endpoint:"))
                assert "2 passed" in run_tests(SPARQL_ENDPOINT=url)
                built = subprocess.run(command("sparqlpkg summarize"), env=environment, check=True, **where)
            finally:
                proxy.send_signal(signal.SIGINT)
        assert "2 proven, 1 stored, 0 failed" in built.stdout
        subprocess.run(command("sparqlpkg pack"), env=environment, check=True, **where)
    (tmp_path / "sparqlpkg-workspace").rename(tmp_path / "out-of-reach")
    (tmp_path / "test_app.py").write_text(APPLICATION + UNRECORDED)
    report = run_tests()
    assert "1 failed, 2 passed" in report
    assert re.search(r"Refused a query.*:genre", report)
