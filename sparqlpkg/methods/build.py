"""What all methods share: the checks before one runs, and the proofs recorded after."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import islice

from sparqlpkg.errors import NotFoundError
from sparqlpkg.methods import MethodFunction, find_method
from sparqlpkg.methods.method import Task
from sparqlpkg.methods.options import make_options
from sparqlpkg.proofs.slices import named_slices
from sparqlpkg.sparql.terms import Term
from sparqlpkg.summaries.labels import with_labels
from sparqlpkg.summaries.patterns.covering import confirm_patterns
from sparqlpkg.summaries.summary import Summary
from sparqlpkg.summaries.whole_slices import find_whole_slices

RECENT = 500  # requests whose slices are checked for wholeness, which finds those that are empty


def build_summary(
    name: str | MethodFunction,
    task: Task,
    settings: Mapping[str, object] | None = None,
    labels: Sequence[str] = (),
) -> Summary:
    """Run a method. `labels` are the languages in which to keep the labels of a subset's nodes."""
    return certify(run_method(name, task, settings, labels), task)


def run_method(
    name: str | MethodFunction,
    task: Task,
    settings: Mapping[str, object] | None = None,
    labels: Sequence[str] = (),
) -> Summary:
    """The same without proofs. The summary's `whole` slices are unchecked proposals."""
    method = find_method(name)
    options = make_options(method.options, settings or {})
    if method.needs_workload and not len(task.workload):
        raise NotFoundError(
            f"{name} learns from queries, and the workload is empty. Add a log with `sparqlpkg ingest`, "
            "or widen --since and --until."
        )
    for node in task.focus:
        if not _known(node, task):
            raise NotFoundError(
                f"The focus {node} is unknown: it is neither in the workload nor in the source."
            )
    summary = method.build(task, options)
    if labels and summary.kind == "subset":
        summary = with_labels(summary, task.require_source(), labels, task.budget)
    return summary


def certify(summary: Summary, task: Task) -> Summary:
    """Record a summary's source and, for a subset, its whole slices."""
    if task.source is None:
        return summary
    if summary.kind != "subset":
        return replace(summary, source=task.source.identity)
    if not summary.whole and not summary.confirmed:
        recent = dict.fromkeys(request.asked for request in islice(reversed(task.workload), RECENT))
        summary = replace(
            summary, whole=tuple(slice_ for asked in recent for slice_ in named_slices(asked.query))
        )
    return find_whole_slices(confirm_patterns(summary), task.source, task.budget)


def _known(node: Term, task: Task) -> bool:
    if task.source is not None:
        sides = task.source.fetch([(node, None, None), (None, None, node)], cap=1)
        if any(side.triples for side in sides.values()):
            return True
    return bool(task.workload.mentioning(node))
