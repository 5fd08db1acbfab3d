"""32 clients, some with queries that run away or would crash Oxigraph, while summaries and workers change."""

import random
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, field

import psutil

from tests.server.serving import BOOKS, RUNAWAY, ask, author, author_of, serve_process

CLIENTS, BAD_CLIENTS = 32, 3
BAD = (
    RUNAWAY,
    "ASK" + "{" * 5_000 + "}" * 5_000,
    "SELECT * {" + " UNION ".join(["{ ?s ?p ?o }"] * 6_000) + "}",
    "ASK { FILTER(" + "+".join("1" * 15_000) + ") }",
)


@dataclass
class Outcome:
    good: int = 0
    bad: int = 0
    replaced: int = 0
    killed: int = 0
    slowest: float = 0  # seconds, of a good request
    faults: list = field(default_factory=list)
    memory: list = field(default_factory=list)  # bytes of all the server's processes, in time order


def soak(workspace, seconds, timeout=1):
    """The workspace is a `library`. Its summary alternates between the whole graph and three triples."""
    outcome, over, counting = Outcome(), threading.Event(), threading.Lock()

    def client(number):
        rng = random.Random(number)
        while not over.is_set():
            if number < BAD_CLIENTS:
                response = ask(f"{url}/sparql", BAD[(number + outcome.bad) % len(BAD)])
                fine = response.status in (200, 400, 422, 503)
            else:
                start, book = time.perf_counter(), rng.randrange(BOOKS)
                response = ask(f"{url}/sparql", author_of(book))
                right = [] if response.kind == "partial" and book > 2 else author(book)
                fine = response.status == 200 and response.values == right
                outcome.slowest = max(outcome.slowest, time.perf_counter() - start)
            with counting:
                outcome.good += number >= BAD_CLIENTS
                outcome.bad += number < BAD_CLIENTS
                outcome.faults += [] if fine else [(number, response.status, response.text[:200])]

    with (
        serve_process(workspace.path, "--timeout", timeout) as (process, url),
        ThreadPoolExecutor(CLIENTS) as pool,
    ):
        server, deadline = psutil.Process(process.pid), time.monotonic() + seconds
        clients = [pool.submit(client, number) for number in range(CLIENTS)]
        try:
            while time.monotonic() < deadline or not outcome.killed:
                time.sleep(0.5)
                method, budget = (("random", "100%"), ("cache", 3))[outcome.replaced % 2]
                workspace.summarize("hot", method=method, budget=budget)
                outcome.replaced += 1
                with suppress(psutil.NoSuchProcess, IndexError):
                    workers = server.children()
                    outcome.memory.append(sum(one.memory_info().rss for one in (server, *workers)))
                    if outcome.replaced > 2 + 10 * outcome.killed:
                        workers[0].kill()
                        outcome.killed += 1
        finally:
            over.set()
        for finished in clients:
            finished.result()
    return outcome
