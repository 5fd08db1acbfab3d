"""Requests a second beside rdflib-endpoint and `oxigraph serve`, and what learning adds to latency.

All serve one summary of the DBpedia excerpt, and get the log's requests in order, as standard SPARQL.
"""

import argparse
import selectors
import shutil
import signal
import socket
import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from itertools import islice
from pathlib import Path
from urllib.parse import parse_qs, urlencode, urlsplit

import httptools
import psutil
import rdflib
from measure import DATA, verdict

sys.path.insert(0, str(Path(__file__).parents[1]))
from sparqlpkg import Workspace
from sparqlpkg.sparql.algebra import Service, descendants
from sparqlpkg.sparql.writer import write
from sparqlpkg.workspace.folder import Folder
from tests.server.serving import caught_up, serve_process, wait_for
from tests.servers import free_ports, running_oxigraph


class Client:
    """One connection that stays open. It costs far less than any of the servers."""

    def __init__(self, url):
        self.url = urlsplit(url)
        self.socket = socket.create_connection((self.url.hostname, self.url.port), timeout=120)
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.parser, self.done = httptools.HttpResponseParser(self), False

    def on_message_complete(self):
        self.done = True

    def send(self, query):
        self.done = False
        head = f"GET {self.url.path}?{query} HTTP/1.1\r\nHost: {self.url.netloc}\r\n"
        self.socket.sendall(f"{head}Accept: application/sparql-results+json\r\n\r\n".encode())

    def read(self):
        received = self.socket.recv(1 << 16)
        assert received, f"{self.url.netloc} hung up"
        self.parser.feed_data(received)
        return self.done

    def latency(self, query):
        start = time.perf_counter()
        self.send(query)
        while not self.read():
            pass
        return time.perf_counter() - start


def replay(url, queries, connections):
    """Gives the requests a second, and the share that failed."""
    waiting, failed, start = iter(queries), 0, time.perf_counter()
    with selectors.DefaultSelector() as selector:
        for query in islice(waiting, connections):
            (client := Client(url)).send(query)
            selector.register(client.socket, selectors.EVENT_READ, client)
        while selector.get_map():
            for key, _ in selector.select():
                if key.data.read():
                    failed += key.data.parser.get_status_code() != 200
                    if query := next(waiting, None):
                        key.data.send(query)
                    else:
                        selector.unregister(key.fileobj).fileobj.close()
    return len(queries) / (time.perf_counter() - start), failed / len(queries)


def servers_cpu():
    return sum(sum(child.cpu_times()[:2]) for child in psutil.Process().children(recursive=True))


@contextmanager
def rdflib_endpoint(file):
    (port,) = free_ports()
    program = shutil.which("rdflib-endpoint", path=Path(sys.executable).parent)
    command = [program, "serve", "--host", "127.0.0.1", "--port", str(port), file]

    def listening():
        with suppress(OSError), socket.create_connection(("127.0.0.1", port)):
            return True

    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        try:
            wait_for(listening)
            yield f"http://127.0.0.1:{port}/"
        finally:
            process.kill()


def standard_selects(workspace, count):
    """Without FROM, which rdflib would try to download."""
    queries = (request.asked.query for request in Folder.open(workspace.path).workload())
    kept = (
        urlencode({"query": write(replace(query, default_graphs=(), named_graphs=()))})
        for query in queries
        if query.form == "select" and not any(isinstance(node, Service) for node in descendants(query))
    )
    return list(islice((query for query in kept if len(query) < 6_000), count))


def quick_in_rdflib(file, queries):
    """A few queries take rdflib minutes. Leaving them out keeps the comparison kind to it."""
    graph, quick = rdflib.Graph().parse(file), []
    signal.signal(signal.SIGVTALRM, lambda *_: sys.exit())
    for query in queries:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0.5, 0.1)
        with suppress(SystemExit):
            with suppress(Exception):
                list(graph.query(parse_qs(query)["query"][0]))
            quick.append(query)
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
    return quick


def throughput(workspace, file, queries, connections):
    """The first fifth warms each server up. rdflib-endpoint gets every tenth request, to save time."""
    print(f"{len(queries):,} requests, {len(set(queries)):,} distinct, on {connections} connections")
    rates, sample = {}, quick_in_rdflib(file, queries[::10])
    with ExitStack() as stack:
        servers = {
            "sparqlpkg": (stack.enter_context(serve_process(workspace.path, "hot"))[1] + "/sparql", queries),
            "oxigraph serve": (stack.enter_context(running_oxigraph(file)).url, queries),
            "rdflib-endpoint": (stack.enter_context(rdflib_endpoint(file)), sample),
        }
        for name, (url, asked) in servers.items():
            warming, timed = asked[: len(asked) // 5], asked[len(asked) // 5 :]
            replay(url, warming, connections)
            before = servers_cpu()
            rates[name], failed = replay(url, timed, connections)
            cpu = 1e3 * (servers_cpu() - before) / len(timed)
            print(f"{name:16} {rates[name]:7,.0f} a second, {cpu:6.2f} ms of CPU each, {failed:.1%} failed")
    verdict("times the rate of rdflib-endpoint", rates["sparqlpkg"] / rates["rdflib-endpoint"], at_least=5)
    verdict("times slower than oxigraph serve", rates["oxigraph serve"] / rates["sparqlpkg"], at_most=3)


def learning(workspace, queries, budget):
    """One client asks a plain and a live endpoint in turns of 500 requests. Learning ends before a plain turn."""
    times = {"plain": [], "live": []}
    with (
        serve_process(workspace.path, "hot") as (_, plain),
        serve_process(workspace.path, "hot", "--learn", "--budget", budget) as (_, live),
    ):
        clients = {"plain": f"{plain}/sparql", "live": f"{live}/users/reader/sparql"}
        for start in range(0, len(queries), 500):
            for name, url in clients.items():
                client = Client(url)
                with client.socket:
                    latencies = [client.latency(query) for query in queries[start : start + 500]]
                times[name] += latencies if start else []
            caught_up(live, seconds=1_800)
    plain, live = (1e3 * statistics.median(latencies) for latencies in times.values())
    verdict(
        "median latency with learning",
        live / plain,
        at_most=1.2,
        detail=f"{live:.3f} ms against {plain:.3f} ms",
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--requests", type=int, default=10_000)
    parser.add_argument("--connections", type=int, default=8)
    parser.add_argument("--budget", default="1%")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        workspace, file = Workspace(Path(name) / "workspace"), Path(name) / "summary.nt"
        workspace.source(DATA / "graphs" / "dbpedia-excerpt.nt.gz", alias="http://dbpedia3.8")
        workspace.ingest(DATA / "logs" / "dbpedia-3.8.txt.gz")
        print(f"A summary of {workspace.summarize('hot', budget=arguments.budget).triples:,} triples")
        shutil.copy(Folder.open(workspace.path).summary("hot", None).path / "triples.nt", file)
        queries = standard_selects(workspace, arguments.requests)
        throughput(workspace, file, queries, arguments.connections)
        learning(workspace, queries[: arguments.requests // 2], arguments.budget)


if __name__ == "__main__":
    main()
