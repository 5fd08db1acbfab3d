"""Putting a cover together."""

import logging
import sys
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import chain

from sparqlpkg.engine.worker import Worker
from sparqlpkg.errors import NotFoundError
from sparqlpkg.methods.build import check_focus
from sparqlpkg.methods.interest import hub_notes
from sparqlpkg.methods.method import Task
from sparqlpkg.progress import track
from sparqlpkg.sources.slices import Slice
from sparqlpkg.sources.source import HUB_CAP, Source
from sparqlpkg.sparql.terms import Term, Triple
from sparqlpkg.summaries.files import Recipe
from sparqlpkg.summaries.labels import with_labels
from sparqlpkg.summaries.require_complete import excerpt
from sparqlpkg.summaries.stored_answers import StoredAnswer
from sparqlpkg.summaries.summary import Summary, describe_focus
from sparqlpkg.summaries.whole_slices import find_whole_slices
from sparqlpkg.workload.current import CurrentQueries, CurrentQuery
from sparqlpkg.workspace.cover.answers import NoAnswer, SourceAnswers
from sparqlpkg.workspace.cover.fitting import to_store_instead
from sparqlpkg.workspace.cover.proving import Trials, why_unprovable
from sparqlpkg.workspace.cover.queries import Wanted, wanted_for
from sparqlpkg.workspace.cover.slices import Needs, slices_worth_holding
from sparqlpkg.workspace.summaries import Coverage, CoveredQuery

log = logging.getLogger(__name__)

_DWARFED = "It reads far more triples than its answer has rows."
_NO_ROOM = "Its triples do not fit the budget."


def build_cover(current: CurrentQueries, task: Task, recipe: Recipe) -> tuple[Summary, Coverage]:
    """The task's budget counts only if the recipe gives one."""
    source = task.require_source()
    if not current.queries and not task.focus:
        gone = f" {current.missing[0]} was ingested, and is gone." if current.missing else ""
        raise NotFoundError(
            f"There are no queries to cover.{gone} Add a folder of them or a log with `sparqlpkg ingest`, "
            "or widen --since and --until."
        )
    check_focus(task)
    wanted = wanted_for(current.queries, source.identity)
    with Worker() as worker:
        cover = _Cover(source, worker, recipe.max_requests)
        cover.keep_around(task.focus)
        cover.prove(sorted(set(wanted), key=lambda one: one.request))
        if recipe.labels:
            cover.keep_labels(recipe.labels)
        summary = cover.summary()
        if recipe.budget is not None and room_for(summary) > task.budget:
            cover.fit(task.budget)
            summary = cover.summary()
    covered = tuple(cover.report(*pair) for pair in zip(current.queries, wanted, strict=True))
    counts = Counter(one.outcome for one in covered)
    coverage = Coverage(counts["proven"], counts["stored"], counts["failed"], covered)
    for name in current.missing:  # not a note, which would put the workspace's history into its packs
        log.warning("%s is gone, so its queries are not covered.", name)
    for name in current.unchecked:
        log.warning("%s was not found, so it is covered as it was last ingested.", name)
    notes = list(hub_notes(cover.hubs))
    if coverage.failed:
        notes.append(f"{coverage.failed:,} of the {len(covered):,} queries could not be covered.")
    return replace(summary, description=describe_focus(task.focus), notes=tuple(notes)), coverage


def room_for(summary: Summary) -> int:
    """The least budget that holds it. A summary records no more whole slices than its budget has triples."""
    return max(
        len(summary.triples) + sum(answer.size for _, answer in summary.answers), len(summary.whole), 1
    )


class _Cover:
    """Each query is either in `needs`, with the slices that prove it, or in `unproven`, with the reason."""

    def __init__(self, source: Source, worker: Worker, max_requests: int | None) -> None:
        self.source, self.answers = source, SourceAnswers(source, max_requests)
        self.trials = Trials(worker, source.identity, self.answers)
        self.needs: Needs = {}
        self.unproven: dict[Wanted, str] = {}
        self.spared: set[Wanted] = set()  # of the latter, those that the slices of others happen to prove
        self.kept: list[Slice] = []  # for the focus and the labels
        self.content: dict[Slice, tuple[Triple, ...]] = {}  # of whole slices
        self.hubs = 0

    def keep_around(self, focus: Iterable[Term]) -> None:
        sides = [side for node in focus for side in ((node, None, None), (None, None, node))]
        self.kept += (whole := self._fetch(sides, HUB_CAP))
        self.hubs = len(sides) - len(whole)

    def keep_labels(self, languages: Sequence[str]) -> None:
        labelled = with_labels(replace(self._draft(), whole=()), self.source, languages, sys.maxsize)
        self.kept += self._fetch(labelled.whole, HUB_CAP)
        self._settle()  # they may bring values that the engines treat differently

    def prove(self, queries: Sequence[Wanted]) -> None:
        reasons = {one: why_unprovable(one, self.source.identity) for one in queries}
        self.needs = slices_worth_holding(
            [one for one in queries if not reasons[one]], self.source, self.answers
        )
        self.unproven = {one: reasons[one] or _DWARFED for one in queries if one not in self.needs}
        self._fetch(chain(*self.needs.values()), None)
        self.needs = {one: tuple(filter(self.content.__contains__, s)) for one, s in self.needs.items()}
        self._settle()

    def fit(self, budget: int) -> None:
        self.spared = set()  # the slices that prove them may have to go
        while True:
            rows = sum(answer.size for _, answer in self._stored())
            more = to_store_instead(self.needs, self.kept, self.content, rows, self.answers, budget)
            if not more:
                return
            self._give_up(dict.fromkeys(more, _NO_ROOM))
            self._settle()

    def summary(self) -> Summary:
        draft = self._draft()
        hopeful = [
            one for one, reason in self.unproven.items() if reason in (_DWARFED, _NO_ROOM) and draft.whole
        ]
        self.spared = set(hopeful).difference(self.trials.failures(draft, hopeful))
        return replace(draft, answers=tuple((one.request, answer) for one, answer in self._stored()))

    def report(self, current: CurrentQuery, wanted: Wanted) -> CoveredQuery:
        place = current.file and current.file + (f":{current.line}" if (current.line or 1) > 1 else "")
        entry = CoveredQuery("proven", place if current.in_query_file else None, excerpt(current.text), None)
        if wanted not in self.unproven or wanted in self.spared:
            return entry
        if isinstance(answer := self.answers.get(wanted), NoAnswer):
            return replace(entry, outcome="failed", reason=answer.reason)
        return replace(entry, outcome="stored", reason=self.unproven[wanted])

    def _settle(self) -> None:
        """A query that fails takes its slices with it, so the others are tried again without them."""
        while failed := self.trials.failures(self._draft(), self.needs):
            self._give_up(failed)

    def _give_up(self, reasons: dict[Wanted, str]) -> None:
        self.unproven |= reasons
        self.needs = {one: slices for one, slices in self.needs.items() if one not in reasons}

    def _stored(self) -> list[tuple[Wanted, StoredAnswer]]:
        in_order = sorted(self.unproven.keys() - self.spared, key=lambda one: one.request)
        found = ((one, self.answers.get(one)) for one in track(in_order, "Storing answers"))
        return [(one, answer) for one, answer in found if not isinstance(answer, NoAnswer)]

    def _fetch(self, slices: Iterable[Slice], cap: int | None) -> list[Slice]:
        """Gives those that are whole."""
        found = self.source.fetch(dict.fromkeys(slices), cap)
        whole = {slice_: matches.triples for slice_, matches in found.items() if matches.whole}
        self.content |= whole
        return list(whole)

    def _draft(self) -> Summary:
        """In sorted order, so that the same queries give the same files."""
        whole = sorted({*self.kept, *chain(*self.needs.values())}, key=str)
        triples = sorted({triple for slice_ in whole for triple in self.content[slice_]})
        draft = Summary("subset", tuple(triples), whole=tuple(whole), confirmed=True)
        return find_whole_slices(draft, self.source, sys.maxsize)
