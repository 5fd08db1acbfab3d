"""What the papers' experiments share: workspaces, true answers and results that are made once, tables and plots."""

import pickle
import sys
import time
from collections import defaultdict
from contextlib import ExitStack
from fractions import Fraction
from functools import cache
from hashlib import sha256
from statistics import fmean

from measure import DATA

from sparqlpkg import Workspace
from sparqlpkg.evaluation.context import Context
from sparqlpkg.evaluation.differences import difference
from sparqlpkg.evaluation.experiment import run_queries
from sparqlpkg.evaluation.plan import Plan
from sparqlpkg.evaluation.plots import draw
from sparqlpkg.evaluation.truth import Truth
from sparqlpkg.sources.stored import open_source
from sparqlpkg.summaries.budget import resolve_budget
from sparqlpkg.workspace.folder import Folder

DBPEDIA = "dbpedia-excerpt.nt.gz"
HALVES = {"each_user": True, "train": Fraction(1, 2)}
TIMEOUT = 10  # seconds, as in `evaluate`


class Lab(ExitStack):
    """All that is in `folder` is reused, so empty it after a change to the package."""

    def __init__(self, folder, users=None, plots=None):
        super().__init__()
        self.folder, self.users, self.plots = folder, users, plots
        self.source, self.log, self.simulated = map(cache, (self._source, self._log, self._simulated))

    def _workspace(self, graph):
        workspace = Workspace(self.folder / graph)
        if not workspace.path.exists():
            workspace.source(DATA / "graphs" / graph, alias="http://dbpedia3.8" if graph == DBPEDIA else ())
        return workspace

    def _source(self, graph):
        return self.enter_context(open_source(Folder.open(self._workspace(graph).path).source_path))

    def _log(self, graph, log):
        """The context for a log's file."""
        path, workspace = DATA / "logs" / log, Workspace(self.folder / f"log-{(DATA / log).name}")
        if not workspace.path.exists():
            workspace.ingest(path, jobs=1)
        workload = Folder.open(workspace.path).workload()
        context = Context(workload, graph and self.source(graph), TIMEOUT, workspace.path)
        self.callback(context.close)
        if graph:
            self._keep_truths(context, workspace.path / f"truths-{graph}")
        return context

    def _simulated(self, graph, model, users, **flags):
        """The context for so many simulated users, or as many as `--users` says."""
        users = self.users or users
        path = self.folder / "-".join(
            map(str, (graph.partition(".")[0], model, users, *flags.values(), "log.jsonl"))
        )
        if not path.exists():
            self._workspace(graph).simulate(model=model, users=users, output=path, **flags)
        return self.log(graph, path.absolute())

    def _keep_truths(self, context, file):
        known = pickle.loads(file.read_bytes()) if file.exists() else {}
        context.truths = {n: known[one.text] for n, one in enumerate(context.queries) if one.text in known}

        def save():
            found = {context.queries[number].text: truth for number, truth in context.truths.items()}
            file.write_bytes(pickle.dumps(known | found))

        self.callback(save)

    def results(self, context, methods, budgets, protocol="split", settings=None, local=False, **flags):
        """As `evaluate --no-local --jobs 1` gives them. Methods and budgets have commas between them."""
        sizes = [resolve_budget(budget, context.source) for budget in str(budgets).split(",")]
        swept = {key: str(values).split(",") for key, values in (settings or {}).items()}
        plan = Plan(methods.split(","), sizes, protocol, swept, local=local, **flags)
        file = context.folder / f"results-{sha256(repr(plan).encode()).hexdigest()[:16]}"
        if not file.exists():
            start, evaluation = time.process_time(), run_queries(plan, context)
            file.write_bytes(pickle.dumps(evaluation.results))
            taken = time.process_time() - start
            print(f"{methods} {swept}: {taken:.0f} s; not scored: {evaluation.apart}", file=sys.stderr)
        return pickle.loads(file.read_bytes())

    def plot(self, name, panels):
        if self.plots:
            self.plots.mkdir(parents=True, exist_ok=True)
            draw(panels, self.plots / f"{name}.png")


def repeated(context, warm_up=1):
    """The share of the scored requests whose text their user had sent before: the hits of an unbounded cache."""
    seen, hits = defaultdict(list), []
    for at, request in enumerate(context.requests):
        if isinstance(context.truth_of(at), Truth) and len(earlier := seen[request.user]) >= warm_up:
            hits.append(request.asked.text in earlier)
        seen[request.user].append(request.asked.text)
    return fmean(hits)


def table(title, header, rows):
    def cell(value):
        return f"{value:.3f}" if isinstance(value, float) else "" if value is None else str(value)

    lines = [f"| {' | '.join(map(cell, row))} |" for row in (header, ["---"] * len(header), *rows)]
    print(f"\n{title}\n", *lines, sep="\n", flush=True)


def grouped(results, key=lambda result: result.label):
    groups = defaultdict(list)
    for result in results:
        groups[key(result)].append(result)
    return groups


def with_spread(mean, spread):
    return f"{mean:.3f} ± {spread.deviation:.2f}" if spread else mean


def lead(result, other):
    """A result's F1 less another's, with the 95% confidence interval over users that `evaluate` gives.

    That needs only each user's mean and count, so the two may come from separate runs.
    """

    def scores(one):
        return {(user, at): (user, own.f1) for user, own in one.users.items() for at in range(own.scored)}

    return None if result is other else difference(scores(result), scores(other), other.label, "users")


def sweep_table(title, results, x):
    """F1 with a row for each method and a column for each value of `x`. Gives the lines for a plot."""
    groups = grouped(results, lambda result: result.method)
    header = ["Method", *(f"{x(result):,g}" for result in next(iter(groups.values())))]
    table(title, header, ([name, *(result.f1 for result in own)] for name, own in groups.items()))
    return {name: [(x(result), result.f1, 0) for result in own] for name, own in groups.items()}
