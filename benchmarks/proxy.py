"""`sparqlpkg proxy` beside nginx: the requests that it spares a real Virtuoso, its latency, and a bad minute.

    python benchmarks/proxy.py [replay] [user] [latency] [soak] [--pair NAME]... [--work FOLDER]

`--work` keeps the logs, the generated graph and the replies through nginx between runs.

A replay sends each request as soon as the last is answered, which turns a day into minutes. So a fetch that would
take a minute of that day takes thousands of its requests. With `--rate`, time passes as in life during such fetches.
"""

import argparse
import json
import pickle
import statistics
import sys
import tempfile
import time
import zlib
from collections import Counter
from collections.abc import Callable
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import demand
import psutil
from measure import DATA, verdict

sys.path.insert(0, str(Path(__file__).parents[1]))
from sparqlpkg import Error, Workspace
from sparqlpkg.evaluation.comparison import difference
from sparqlpkg.evaluation.result_cache import ResultCache
from sparqlpkg.sources.client_query import ClientQuery
from sparqlpkg.sources.endpoint.outgoing import Target, outgoing
from sparqlpkg.sources.stored import read_source
from sparqlpkg.sparql.parser import parse_query
from sparqlpkg.summaries.stored_answers import StoredAnswer
from tests.proxy.client import Client, at_once, form
from tests.proxy.nginx import running_nginx
from tests.proxy.proxying import FACETS, catalogue_file, facet_of, figures, proxy_process, teach
from tests.server.serving import caught_up, send
from tests.servers import GRAPH, running_oxigraph, running_virtuoso

CLEARLY_FEWER = {"day": 0.9, "iconclass": 0.9, "dbpedia": 0.9}  # than an LRU cache, at 10%
ACCEPT = {"construct": "application/n-triples", "describe": "application/n-triples"}
LONGEST = 2  # seconds that Virtuoso gives a query, but for the day
ROWS = "application/sparql-results+json"


def cpu_of(process):
    return sum(sum(one.cpu_times()[:2]) for one in (process, *process.children(recursive=True)))


class Source(NamedTuple):
    url: str
    clock: Callable[[], float]  # of its CPU time
    flags: dict  # of `source`
    restart: Callable[[], None] | None = None


@contextmanager
def source_of(pair):
    """A Virtuoso with the pair's graph."""
    graph, alias, *_ = demand.PAIRS[pair]
    if pair == "day":
        with demand.day_in_virtuoso() as (url, clock):
            yield Source(url, clock, {"graph": demand.DAY_GRAPH})
        return
    with running_virtuoso(DATA / "graphs" / graph, seconds=LONGEST) as server:
        server.sql("checkpoint;")
        earlier = 0

        def clock():
            (process,) = (child for child in psutil.Process().children() if "virtuoso" in child.name())
            return earlier + cpu_of(process)

        def restart():
            nonlocal earlier
            earlier = clock()
            server.restart()

        yield Source(server.url, clock, {"graph": GRAPH, "alias": alias}, restart)


def target_of(source):
    return Target(source.identity, source.settings.graph, False)


def requests_of(pair, source):
    """Each as the client sent it, and as it may go to Virtuoso. Those that could reach another host are left out."""
    if not (file := OPTIONS.work / f"{pair}.jsonl").exists():
        demand.workspace_of(pair).export_log(file)
    records = [json.loads(line) for line in file.read_text().split("\n")[:-1][: OPTIONS.first]]
    target, passed = target_of(source), {}
    for text in {record["query"] for record in records}:
        with suppress(Error):
            sent = outgoing(ClientQuery(text), target)
            passed[text] = form(text), form(*sent.query), ACCEPT.get(sent.form, ROWS), sent.form
    return [
        (one["query"], one.get("user"), *passed[one["query"]]) for one in records if one["query"] in passed
    ]


def kept(reply, query_form):
    """Its status, and its compressed answer if that is whole."""
    whole = reply.status == 200 and "x-sparql-maxrows" not in reply.headers
    stored = whole and StoredAnswer.of_reply(query_form, reply.headers["content-type"], reply.body)
    return reply.status, stored and replace(stored, body=zlib.compress(stored.body, 1))


def repaired(texts, virtuoso, source):
    """Virtuoso's replies to texts that it rejects, as with an undeclared prefix, once forwarding has repaired them."""
    target, client, replies = target_of(source), Client(virtuoso.url), {}
    for text in texts:
        for remedy in outgoing(ClientQuery(text), target).remedies:
            sent = outgoing(ClientQuery(text), target, remedy)
            if (reply := client.ask(form(*sent.query), ACCEPT.get(sent.form, ROWS))).status == 200:
                replies[text] = kept(reply, sent.form)
                break
    return replies


def through_nginx(pair, virtuoso, requests):
    """The requests that it passes on, Virtuoso's CPU time, and Virtuoso's reply to each text that it survives."""
    if (file := OPTIONS.work / f"{pair}-{len(requests)}-nginx.pickle").exists():
        return pickle.loads(file.read_bytes())
    passed, replies, fatal, start = 0, {}, set(), virtuoso.clock()
    with running_nginx(virtuoso.url) as front:
        client = Client(front)
        for text, _, _, body, accept, query_form in requests:
            if text in fatal:
                continue
            if (reply := client.ask(body, accept)).status == 502:
                fatal.add(text)
                replies.pop(text, None)
                virtuoso.restart()
                continue
            passed += reply.kind != "HIT"
            if text not in replies:
                replies[text] = kept(reply, query_form)
    file.write_bytes(pickle.dumps(found := (passed, virtuoso.clock() - start, replies)))
    return found


def differs(text, reply, theirs, identity):
    """How a local answer differs from Virtuoso's own, if it does."""
    status, stored = theirs
    if status != 200:
        return f"The source's status is {status}."
    if not stored:
        return None if reply.kind == "cached" else "The source cut its answer."
    if (body := zlib.decompress(stored.body)) == reply.body:
        return None
    ours = StoredAnswer(stored.form, reply.headers["content-type"], reply.body, 0).answer(identity)
    answer, query = (
        replace(stored, body=body).answer(identity),
        parse_query(text, identity.known_prefixes).query,
    )
    if ours is None or answer is None:
        return "An answer cannot be read."
    query = replace(query, limit=None, offset=0) if reply.kind == "complete" else query
    return difference(query, ours, answer)


def is_fetching(url):
    return send(f"{url}/health").json()["fetching"]


def through_proxy(workspace, budget, virtuoso, requests):
    """Its figures, Virtuoso's CPU time, and its first local answer of each kind to each text."""
    local, start, began = {}, virtuoso.clock(), time.perf_counter()
    with proxy_process(workspace.path, "--budget", budget, "--no-record") as (process, url):
        clients, places, fetching = {}, {}, False
        for at, (text, user, body, _, accept, _) in enumerate(requests):
            place = places.setdefault(user, len(places) % 200)
            if place not in clients:
                clients[place] = Client(
                    f"{url}/sparql", f"127.0.0.{place + 1}" if sys.platform == "linux" else None
                )
            if (reply := clients[place].ask(body, accept)).kind in ("complete", "cached"):
                local.setdefault((text, reply.kind), reply)
            assert reply.status != 502 or figures(url)["source"]["state"] == "up", f"Virtuoso is down: {text}"
            if OPTIONS.rate and (fetching or at % 20 == 0) and (fetching := is_fetching(url)):
                time.sleep(1 / OPTIONS.rate)
            if OPTIONS.verbose and at % 5_000 == 0:
                seen = figures(url)
                print(at, f"{time.perf_counter() - began:.0f} s", seen["source"], seen["budget"], flush=True)
        caught_up(url, 900)
        seen, own = figures(url), psutil.Process(process.pid)
        memory = sum(one.memory_info().rss for one in (own, *own.children())) / 1e6
        seen["cost"] = (
            f"{cpu_of(own):.0f} s of CPU, {memory:,.0f} MB, {time.perf_counter() - began:.0f} s in all"
        )
    return seen, virtuoso.clock() - start, local


def replay():
    for pair in OPTIONS.pair or demand.PAIRS:
        with source_of(pair) as virtuoso, tempfile.TemporaryDirectory() as scratch:
            workspace = Workspace(scratch)
            size = workspace.source(virtuoso.url, **virtuoso.flags).triples
            source = read_source(workspace.path / "source")
            requests = requests_of(pair, source)
            passed, nginx_cpu, replies = through_nginx(pair, virtuoso, requests)
            if fatal := sum(text not in replies for text, *_ in requests):
                print(f"{pair}: {fatal} requests crash Virtuoso, and are left out")
                requests = [request for request in requests if request[0] in replies]
            print(
                f"{pair}: {len(requests):,} requests; nginx passes {passed:,}, at {nginx_cpu:.0f} s of Virtuoso's CPU"
            )
            for share in filter(None, OPTIONS.budgets.split(",")):
                budget = int(size * float(share.rstrip("%")) / 100)
                workspace.purge()
                seen, cpu, local = through_proxy(workspace, budget, virtuoso, requests)
                cache, sent = ResultCache(budget), seen["source"]["requests"]
                rows = ((text, replies[text][1].rows if replies[text][1] else None) for text, *_ in requests)
                plain = sum(not cache.request(*one) for one in rows)
                detail = f"{sent:,} against {plain:,}; {seen['source']['by_purpose']}; {seen['answers']}; "
                detail += f"Virtuoso {cpu:.0f} s; the proxy {seen['cost']}"
                most = CLEARLY_FEWER.get(pair, 1.02) if share == "10%" else 1.02
                verdict(
                    f"{pair} at {share}, requests over an LRU cache's",
                    sent / plain,
                    at_most=most,
                    detail=detail,
                )
                if (pair, share) == ("day", "10%"):
                    detail = f"nginx {100 * passed / len(requests):.1f}"
                    verdict("Requests for each 100", 100 * sent / len(requests), at_most=20, detail=detail)
                    verdict("Virtuoso's CPU over that behind nginx", cpu / nginx_cpu, at_most=1)
                mended = repaired({text for text, _ in local if replies[text][0] == 400}, virtuoso, source)
                found = (
                    (text, differs(text, one, mended.get(text, replies[text]), source.identity))
                    for (text, _), one in local.items()
                )
                wrong = [one for one in found if one[1]]
                detail = f"of {len(local):,}; {len(mended):,} texts had to be repaired for Virtuoso"
                verdict(f"{pair} at {share}, answers that differ", len(wrong), at_most=0, detail=detail)
                for text, why in wrong[:20]:
                    print(f"    {' '.join(text.split())}\n        {why}")
                if OPTIONS.verbose:
                    print(*seen["slices"][:20], *seen["templates"][:25], sep="\n", flush=True)


def user():
    with tempfile.TemporaryDirectory() as name, running_virtuoso(catalogue_file(Path(name), 5_000)) as source:
        with proxy_process(Path(name, "w"), source.url, "--graph", GRAPH, "--budget", "1%") as (_, url):
            client = Client(f"{url}/sparql")
            kinds = Counter(client.ask(form(facet_of(b, at))).kind for b in range(12) for at in range(FACETS))
            caught_up(url)
            detail = f"{dict(kinds)}; {figures(url)['source']['by_purpose']}"
        verdict(
            "Ten questions a node, share local",
            kinds["complete"] / kinds.total(),
            at_least=0.8,
            detail=detail,
        )


def latency():
    """The contenders take turns, so that they meet the same load. All of them get the same requests."""

    def medians(urls, texts, kinds):
        clients, rows = [Client(url) for url in urls], []
        for body in map(form, texts):
            rows.append([])
            for client, kind in zip(clients, kinds, strict=True):
                start, reply = time.perf_counter(), client.ask(body)
                rows[-1].append(time.perf_counter() - start)
                assert (reply.status, reply.kind) == (200, kind), reply
        return [1_000 * statistics.median(column) for column in zip(*rows[200:], strict=True)]

    with ExitStack() as stack:
        folder, books = Path(stack.enter_context(tempfile.TemporaryDirectory())), 20_000
        source = stack.enter_context(running_oxigraph(catalogue_file(folder, books))).url
        front = stack.enter_context(running_nginx(source))
        texts = [facet_of(book) for book in range(3_000)]
        with proxy_process(folder / "w", source, "--budget", books // 2) as (_, url):  # no slice fits
            urls = source, front, f"{url}/sparql"
            direct, theirs, ours = medians(urls, texts, (None, "MISS", "forwarded"))
            detail = f"nginx adds {theirs - direct:.2f} to {direct:.2f}"
            verdict("Milliseconds that forwarding adds", ours - direct, at_most=1, detail=detail)
            theirs, ours = medians(urls[1:], texts, ("HIT", "cached"))
            verdict(
                "A stored answer's time over nginx's",
                ours / theirs,
                at_most=3,
                detail=f"{ours:.2f} and {theirs:.2f} ms",
            )
        with proxy_process(folder / "w", "--budget", 2 * books) as (process, url):
            teach(url, facet_of, range(3_000, 4_000))
            rates = {source: [], f"{url}/sparql": []}
            before = cpu_of(psutil.Process(process.pid))
            for start in range(5_000, books, 3_000):
                for contender, found in rates.items():
                    replies, took = at_once(
                        contender, [form(facet_of(start + at)) for at in range(3_000)], 16
                    )
                    assert all(reply.status == 200 and reply.kind in (None, "complete") for reply in replies)
                    found.append(len(replies) / took)
            theirs, ours = map(statistics.median, rates.values())
            each = (cpu_of(psutil.Process(process.pid)) - before) / (books - 5_000)
            detail = (
                f"{theirs:,.0f} against {ours:,.0f} a second, at {each * 1e3:.2f} ms of the proxy's CPU each"
            )
            verdict(
                "`oxigraph serve`'s rate over that of proven answers", theirs / ours, at_most=2, detail=detail
            )


def soak():
    from tests.proxy.soak import soak

    with tempfile.TemporaryDirectory() as folder:
        outcome = soak(Path(folder), OPTIONS.seconds)
    verdict(
        "Faults", len(outcome.faults), at_most=0, detail=f"{dict(outcome.answers)} {outcome.faults[:3] or ''}"
    )
    verdict("Most of the budget held", outcome.most_held, at_most=1)
    early, late = (statistics.median(part) / 1e6 for part in outcome.memory)
    verdict("Memory, late over early", late / early, at_most=1.1, detail=f"{late:.0f} against {early:.0f} MB")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (replay, user, latency, soak)}
    parser = argparse.ArgumentParser()
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--pair", action="append", choices=demand.PAIRS)
    parser.add_argument("--budgets", default="10%,1%")
    parser.add_argument("--first", type=int, metavar="N", help="replay only so many records")
    parser.add_argument("--rate", type=float, help="requests a second while the proxy fetches wide slices")
    parser.add_argument("--seconds", type=float, default=60, help="of the soak")
    parser.add_argument("--virtuoso", nargs=2, metavar=("URL", "PID"), help="one with the day's graph")
    parser.add_argument("--work", type=Path)
    parser.add_argument("--verbose", action="store_true")
    demand.OPTIONS = OPTIONS = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        OPTIONS.work = (OPTIONS.work or Path(scratch)).absolute()
        for name in OPTIONS.parts:
            parts[name]()
