"""Erasing a user's queries from shared covers, whose stored answers keep the text that was asked."""

from collections import Counter
from dataclasses import replace
from functools import partial

from sparqlpkg.sources.client_query import ClientQuery
from sparqlpkg.sources.source import Identity
from sparqlpkg.summaries.stored_answers import answer_key
from sparqlpkg.summaries.summary import Summary
from sparqlpkg.workload.current import CurrentQueries, current_queries
from sparqlpkg.workspace.cover.queries import request_of
from sparqlpkg.workspace.folder import Folder


def forget_stored_answers(folder: Folder, user: str) -> None:
    """Call it while the workload still has the user's records."""
    if (own := current_queries(folder.workload().select(user))).queries:
        everyones = current_queries(folder.workload())
        for stored in folder.repository().shared():
            if stored.manifest.answers:
                folder.repository().amend(stored.manifest.name, partial(_without, own, everyones))


def _without(own: CurrentQueries, everyones: CurrentQueries, summary: Summary) -> Summary:
    """An answer that others need stays, under the text of one of them."""
    source = summary.source or Identity()
    theirs = _requests(own, source)
    others = _requests(everyones, source) - theirs
    if not (
        gone := {request for request, _ in summary.answers if request in theirs and request not in others}
    ):
        return summary
    by_key = {answer_key(request, source): request for request in sorted(others, reverse=True)}
    renamed = (
        (by_key.get(answer_key(request, source)) if request in gone else request, answer)
        for request, answer in summary.answers
    )
    return replace(summary, answers=tuple((request, answer) for request, answer in renamed if request))


def _requests(current: CurrentQueries, source: Identity) -> Counter[ClientQuery]:
    counts = Counter[ClientQuery]()
    for query in current.queries:
        counts[request_of(query, source)] += query.requests
    return counts
