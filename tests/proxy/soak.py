"""32 clients of a proxy, while the proxy is killed once and its source changes, stalls, goes down and returns.

The source is `oxigraph serve`. A book's first facet holds a version, which rises whenever that book is changed.
"""

import json
import random
import signal
import subprocess
import threading
import time
import urllib.request
from collections import Counter, defaultdict
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field

import psutil

from tests.builders import EX
from tests.proxy.client import Client, form
from tests.proxy.proxying import FACETS, catalogue_file, facet_of, figures, proxy_process
from tests.server.serving import send, wait_for
from tests.servers import OXIGRAPH, free_ports

CLIENTS, BOOKS, CHANGING = 32, 2_000, 40
BUDGET = 3_000  # one facet of all books, and a thousand rows beside
PARTS = 20  # into which the time is divided. --max-age is one of them.
KILLED, STALLED, DOWN = 4, (8, 10), (12, 14)


@dataclass
class Outcome:
    answers: Counter = field(default_factory=Counter)
    faults: list = field(default_factory=list)
    most_held: float = 0  # as a share of the budget
    memory: tuple = field(default_factory=lambda: ([], []))  # bytes, before the stall and at the end


class Source:
    def __init__(self, folder):
        self.folder, self.address = folder / "store", f"127.0.0.1:{free_ports()[0]}"
        load = [OXIGRAPH, "load", "-l", self.folder, "-f", catalogue_file(folder, BOOKS)]
        subprocess.run(load, capture_output=True, check=True)
        self.url = f"http://{self.address}/query"
        self.changes = defaultdict(list)  # for each book, when each change had surely been made
        self.start()

    def start(self):
        command = [OXIGRAPH, "serve", "-l", self.folder, "--bind", self.address]
        self.process = subprocess.Popen(command, stderr=subprocess.DEVNULL)

        def answers():
            with suppress(OSError):
                return send(self.url)

        wait_for(answers)

    def stop(self):
        self.process.kill()
        self.process.wait()

    def change(self, book):
        self.changes[book].append(float("inf"))
        fact = f"<{EX}book{book}> <{EX}facet0>"
        text = f'DELETE {{ {fact} ?v }} INSERT {{ {fact} "{book}.{len(self.changes[book])}" }} WHERE {{ {fact} ?v }}'
        headers = {"Content-Type": "application/sparql-update"}
        request = urllib.request.Request(f"http://{self.address}/update", text.encode(), headers)
        urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request).close()
        self.changes[book][-1] = time.time()

    def fault_of(self, book, facet, reply, since):
        """What is wrong with an answer that may be as old as `since`."""
        values = [row["v"]["value"] for row in json.loads(reply.body)["results"]["bindings"]]
        if facet:
            return None if values == [f"{book}.{facet}"] else f"wrong: {values}"
        changes = self.changes.get(book, ())
        if values not in ([f"{book}.{version}"] for version in range(len(changes) + 1)):
            return f"wrong: {values}"
        version = int(values[0].partition(".")[2])
        is_old = version < len(changes) and changes[version] < since
        return f"too old: {values}" if is_old and reply.kind != "partial" else None


def questions(number):
    """Some clients ask one template, some stay at a node, and some crawl with queries that never repeat."""
    rng = random.Random(number)
    while True:
        if number % 4 < 2:
            book = rng.randrange(BOOKS if number % 4 else CHANGING)
            yield book, 0, facet_of(book)
        elif number % 4 == 2:
            book = rng.randrange(BOOKS)
            yield from ((book, facet, facet_of(book, facet)) for facet in range(FACETS))
        else:
            book = rng.randrange(BOOKS)
            yield book, 1, f"{facet_of(book, 1)} LIMIT {rng.randrange(2, 10**9)}"


def soak(folder, seconds):
    outcome, max_age, (port,) = Outcome(), seconds / PARTS, free_ports()
    stopping, source, troubles = threading.Event(), Source(folder), []

    def ask_on(number):
        client = Client(f"http://127.0.0.1:{port}/sparql")
        for book, facet, text in questions(number):
            if stopping.is_set():
                return
            asked = time.time()
            try:
                reply = client.ask(form(text))
            except OSError:
                reply = None
                time.sleep(0.05)
            kind = reply and (reply.kind or reply.status)
            outcome.answers[kind or "no proxy"] += 1
            fault = None
            if kind in ("complete", "cached", "forwarded", "partial") and reply.status == 200:
                fault = source.fault_of(book, facet, reply, asked - max_age)
            if kind not in ("complete", "cached", "forwarded") and all(end < asked for end in troubles):
                fault = "there is no trouble to explain it"
            if fault:
                outcome.faults.append((text, kind, fault))

    def watch(until, *, changing=True, memory=None):
        while time.time() < start + until * max_age:
            if changing:
                source.change(rng.randrange(CHANGING))
            outcome.most_held = max(outcome.most_held, figures(url)["budget"]["used"] / BUDGET)
            if memory is not None:
                # The process that stores recorded queries comes and goes, so only the lasting three count.
                own = psutil.Process(process.pid)
                workers = sorted(own.children(), key=lambda one: one.create_time())[:3]
                memory.append(sum(one.memory_info().rss for one in (own, *workers)))
            time.sleep(0.05)

    flags, rng = ("--budget", BUDGET, "--max-age", max_age, "--timeout", max_age), random.Random(0)
    threads = [threading.Thread(target=ask_on, args=(number,)) for number in range(CLIENTS)]
    with ExitStack() as stack:
        stack.callback(source.stop)
        process, url = stack.enter_context(proxy_process(folder / "w", source.url, *flags, port=port))
        stack.callback(lambda: [stopping.set(), *(thread.join() for thread in threads)])
        start = time.time()
        for thread in threads:
            thread.start()
        watch(KILLED)
        troubles.append(float("inf"))
        process.kill()
        process.wait()
        process, url = stack.enter_context(proxy_process(folder / "w", *flags, port=port))
        stack.callback(lambda: [stopping.set(), *(thread.join() for thread in threads)])
        troubles[-1] = time.time()
        start = time.time() - KILLED * max_age
        watch(STALLED[0] - 1)
        watch(STALLED[0], memory=outcome.memory[0])
        for (begin, end), harm, mend in (
            (
                STALLED,
                lambda: source.process.send_signal(signal.SIGSTOP),
                lambda: source.process.send_signal(signal.SIGCONT),
            ),
            (DOWN, source.stop, source.start),
        ):
            watch(begin)
            troubles.append(float("inf"))
            harm()
            watch(end, changing=False)
            mend()
            wait_for(lambda: send(f"{url}/health").json()["source"] == "up")
            troubles[-1] = time.time()
        watch(PARTS - 2)
        start = max(start, time.time() - (PARTS - 2) * max_age)
        watch(PARTS, memory=outcome.memory[1])
    return outcome
