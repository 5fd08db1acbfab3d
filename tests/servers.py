"""Real servers on loopback: Virtuoso, Fuseki and Oxigraph.

    def test_something(virtuoso, oxigraph_server, data):
        url = virtuoso(data / "graphs" / "swdf.nt.gz", cap=100).url
        url = oxigraph_server(data / "graphs" / "swdf.nt.gz").url

Files are N-Triples or Turtle, plain or gzipped. The same arguments give the same server for the whole session.
Benchmarks, and tests that stop a server, use `running_virtuoso`, `running_fuseki` and `running_oxigraph`.
"""

import gzip
import os
import shutil
import socket
import subprocess
import sys
import tempfile
import time
import urllib.request
from collections.abc import Callable
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import pytest

GRAPH = "urn:test:graph"  # where Virtuoso keeps the files
OXIGRAPH = shutil.which("oxigraph", path=Path(sys.executable).parent) or shutil.which("oxigraph")
VIRTUOSO = shutil.which("isql-vt") and shutil.which("virtuoso-t")
FUSEKI = Path(os.environ.get("FUSEKI_HOME") or Path(sys.prefix) / "fuseki")  # .ci/run puts it there

VIRTUOSO_INI = """\
[Parameters]
ServerPort = 127.0.0.1:{sql_port}
DisableUnixSocket = 1
DirsAllowed = .
NumberOfBuffers = {buffers}
MaxDirtyBuffers = 15000
[HTTPServer]
ServerPort = 127.0.0.1:{http_port}
ServerThreads = 4
[SPARQL]
ResultSetMaxRows = {cap}
MaxQueryExecutionTime = {seconds}
"""


@dataclass(frozen=True)
class Server:
    url: str


@dataclass(frozen=True)
class Virtuoso(Server):
    folder: Path
    sql_port: int
    restart: Callable[[], None]  # with the same ports and data

    def sql(self, statement):
        login = "dba", "dba"  # every new database has it
        command = ["isql-vt", f"127.0.0.1:{self.sql_port}", *login, f"exec={statement}"]
        done = subprocess.run(command, capture_output=True, text=True, errors="replace", check=True)
        assert "*** Error" not in done.stdout + done.stderr, done.stdout + done.stderr

    def load(self, file, graph=GRAPH):
        (self.folder / "load.ttl").write_bytes(_content(file))
        self.sql(f"DB.DBA.TTLP_MT(file_to_string_output('load.ttl'), '', '{graph}', 255);")


def _content(file):
    content = Path(file).read_bytes()
    return gzip.decompress(content) if str(file).endswith(".gz") else content


def free_ports(count=1):
    with ExitStack() as stack:
        return [
            stack.enter_context(socket.create_server(("127.0.0.1", 0))).getsockname()[1] for _ in range(count)
        ]


@contextmanager
def _running(command, folder, sign_of_life):
    log = folder / "server.out"
    with log.open("wb") as output:
        process = subprocess.Popen(
            command, cwd=folder, stdin=subprocess.DEVNULL, stdout=output, stderr=output
        )
    try:
        deadline = time.monotonic() + 180
        while sign_of_life not in (said := log.read_text(errors="replace")):
            assert process.poll() is None and time.monotonic() < deadline, (
                f"{command[0]} did not start: {said}"
            )
            time.sleep(0.05)
        yield
    finally:
        process.kill()
        process.wait()


@contextmanager
def running_virtuoso(*files, cap=10_000, buffers=20_000, seconds=60):
    with tempfile.TemporaryDirectory(prefix="virtuoso-") as name, ExitStack() as process:
        folder, (sql_port, http_port) = Path(name), free_ports(2)
        (folder / "virtuoso.ini").write_text(
            VIRTUOSO_INI.format(
                sql_port=sql_port, http_port=http_port, cap=cap, buffers=buffers, seconds=seconds
            )
        )

        def start():
            process.close()
            (folder / "virtuoso.lck").unlink(missing_ok=True)
            command = [VIRTUOSO, "+foreground", "+configfile", "virtuoso.ini"]
            process.enter_context(_running(command, folder, "Server online at 127"))

        start()
        server = Virtuoso(f"http://127.0.0.1:{http_port}/sparql", folder, sql_port, start)
        for file in files:
            server.load(file)
        yield server


@contextmanager
def running_oxigraph(*files):
    with tempfile.TemporaryDirectory(prefix="oxigraph-") as name:
        address = f"127.0.0.1:{free_ports()[0]}"
        for file in files:
            subprocess.run([OXIGRAPH, "load", "-l", name, "-f", file], capture_output=True, check=True)
        with _running([OXIGRAPH, "serve", "-l", name, "--bind", address], Path(name), "Listening"):
            yield Server(f"http://{address}/query")


@contextmanager
def running_fuseki(*files):
    with tempfile.TemporaryDirectory(prefix="fuseki-") as name:
        port = free_ports()[0]
        (Path(name) / "webapp").symlink_to(FUSEKI / "webapp")
        java = ["java", "-Xmx1g", "-XX:TieredStopAtLevel=1", "-jar", FUSEKI / "fuseki-server.jar"]
        with _running([*java, "--localhost", f"--port={port}", "--mem", "/ds"], Path(name), "Started"):
            for file in files:
                url, headers = f"http://127.0.0.1:{port}/ds/data?default", {"Content-Type": "text/turtle"}
                urllib.request.urlopen(urllib.request.Request(url, _content(file), headers)).close()
            yield Server(f"http://127.0.0.1:{port}/ds/query")


@pytest.fixture(scope="session")
def fuseki():
    """Gives `fuseki(*files)`: a server with the files in its default graph, in memory."""
    if not (shutil.which("java") and (FUSEKI / "fuseki-server.jar").exists()):
        pytest.skip("Fuseki is absent; .ci/run shows how to install it")
    with ExitStack() as servers:
        yield cache(lambda *files: servers.enter_context(running_fuseki(*files)))


@pytest.fixture(scope="session")
def virtuoso():
    """Gives `virtuoso(*files, cap=10_000)`: a server with that row cap and the files in the graph `GRAPH`."""
    if not VIRTUOSO:
        pytest.skip("Virtuoso is absent; install virtuoso-opensource-7-bin")
    with ExitStack() as servers:
        start = cache(lambda files, cap: servers.enter_context(running_virtuoso(*files, cap=cap)))
        yield lambda *files, cap=10_000: start(files, cap)


@pytest.fixture(scope="session")
def oxigraph_server():
    """Gives `oxigraph_server(*files)`: `oxigraph serve` with the files in its default graph."""
    if not OXIGRAPH:
        pytest.skip("the Oxigraph server is absent; pip install oxigraph")
    with ExitStack() as servers:
        yield cache(lambda *files: servers.enter_context(running_oxigraph(*files)))
