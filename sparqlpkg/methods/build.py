"""What all methods share: the checks before one runs, and the proofs recorded after."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import islice

from sparqlpkg.errors import NotFoundError
from sparqlpkg.methods import MethodFunction, find_method
from sparqlpkg.methods.method import Task
from sparqlpkg.methods.options import make_options
from sparqlpkg.proofs.slices import named_slices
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
    if method.needs_workload and not task.focus and not len(task.workload):
        raise NotFoundError(
            f"{name} learns from queries, and the workload is empty. Add a log with `sparqlpkg ingest`, "
            "widen --since and --until, or name nodes with --focus."
        )
    check_focus(task)
    summary = method.build(task, options)
    if method.needs_workload and not summary.triples and not len(task.workload):
        raise NotFoundError(f"{name} finds nothing from a focus alone. Add a log, or use --method demand.")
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


def check_focus(task: Task) -> None:
    """A list may have thousands of nodes, so they are looked up together."""
    unknown = list(task.focus)
    for at in (0, 2) if task.source is not None else ():
        sides = {node: (node, None, None) if at == 0 else (None, None, node) for node in unknown}
        found = task.require_source().fetch(sides.values(), cap=1)
        unknown = [node for node, side in sides.items() if not found[side].triples]
    if unknown := [node for node in unknown if not task.workload.mentioning(node)]:
        others = f" So are {len(unknown) - 1:,} more of the {len(task.focus):,}." * (len(unknown) > 1)
        raise NotFoundError(
            f"The focus {unknown[0]} is unknown: it is neither in the workload nor in the source.{others}"
        )
