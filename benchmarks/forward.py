"""What forwarding adds to a request's latency, in front of `oxigraph serve`.

`Forwarder` is the class alone, against aiohttp alone. `serve --fallback` also has the HTTP server, and first asks a
worker whether its summary proves the query. All requests differ, and go one at a time on a kept connection.
"""

import asyncio
import statistics
import sys
import tempfile
import time
from pathlib import Path
from urllib.parse import urlencode

import aiohttp
from measure import verdict
from serve import Client

sys.path.insert(0, str(Path(__file__).parents[1]))
from sparqlpkg.sources.client_query import ClientQuery
from sparqlpkg.sources.endpoint.forwarder import Forwarder
from sparqlpkg.sources.stored import read_source
from tests.server.serving import author_of, library, library_graph, serve_process
from tests.servers import running_oxigraph

JSON = "application/sparql-results+json"
TEXTS = [author_of(book) for book in range(10, 2_010)]
WARMING = 200


def medians(latencies):
    """In milliseconds, from a row for each request. The contenders take turns, so they meet the same load."""
    return [1_000 * statistics.median(column) for column in zip(*latencies[WARMING:], strict=True)]


async def in_process(workspace):
    source = read_source(workspace.path / "source")
    forwarder = Forwarder(source.identity, source.settings, workspace.path / "source")
    latencies = []
    async with aiohttp.ClientSession(headers={"Accept": JSON}) as session:
        for text in TEXTS:
            start = time.perf_counter()
            async with session.post(source.settings.url, data={"query": text}) as response:
                await response.read()
            between = time.perf_counter()
            await forwarder.forward(ClientQuery(text), lambda form: JSON, timeout=30, max_bytes=1 << 20)
            latencies.append((between - start, time.perf_counter() - between))
    return medians(latencies)


def main():
    with tempfile.TemporaryDirectory() as name, running_oxigraph(library_graph(Path(name))) as endpoint:
        workspace = library(Path(name))
        workspace.source(endpoint.url)
        workspace.refresh("hot")
        bare, ours = asyncio.run(in_process(workspace))
        verdict(
            "Forwarder's latency over aiohttp's",
            ours / bare,
            at_most=2,
            detail=f"{ours:.2f} and {bare:.2f} ms",
        )
        with serve_process(workspace.path, "hot", "--fallback") as (_, url):
            clients = Client(endpoint.url), Client(f"{url}/sparql")
            direct, served = medians(
                [[one.latency(urlencode({"query": text})) for one in clients] for text in TEXTS]
            )
        print(
            f"serve --fallback adds {served - direct:.2f} ms at the median: {served:.2f} against {direct:.2f} ms"
        )


if __name__ == "__main__":
    main()
