"""What the workload holds: `stats` and `report`."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING

from sparqlpkg import disk
from sparqlpkg.errors import UsageError
from sparqlpkg.evaluation.results import Result
from sparqlpkg.stats.values import Statistics
from sparqlpkg.workspace.base import BaseWorkspace
from sparqlpkg.workspace.folder import Folder

if TYPE_CHECKING:
    from sparqlpkg.workload.persistent import PersistentWorkload

_MOST_RANKED = 1_000_000


@dataclass(frozen=True)
class Report:
    file: Path
    queries: int
    results: tuple[Result, ...]  # the scores at each budget; none without a source
    recommended: int | None = None  # a budget
    caveat: str | None = None  # why the scores recommend none


def stats(
    self: BaseWorkspace,
    *,
    user: str | None = None,
    since: str | date | None = None,
    until: str | date | None = None,
    robots: bool = True,
    split: str | date | None = None,
    top: int = 10,
    template: str | None = None,
) -> Statistics:
    """Tell what people are asking. Rankings have `top` entries; `split` parts the periods that are compared.

    Args:
        user: Use only this user's records.
        since: Use only records from this time on.
        until: Use only records before this time.
        robots: False leaves out the records of likely robots.
        split: Compare the periods before and after this time. Default: the middle.
        top: The number of entries in each ranking.
        template: Use only the queries of this template: its id, or the start of that.
    """
    workload = _selected(Folder.open(self.path), user, since, until, robots)
    return _statistics(workload.select(template=template), top, split)


def report(
    self: BaseWorkspace,
    file: str | os.PathLike[str],
    *,
    user: str | None = None,
    since: str | date | None = None,
    until: str | date | None = None,
    robots: bool = True,
    split: str | date | None = None,
    top: int = 10,
    budget: int | str | Sequence[int | str] = (),
    scores: bool = True,
) -> Report:
    """Write the statistics as one HTML file. With a source, add the `scores` of a summary at each budget.

    Args:
        file: The HTML file to write.
        user: Use only this user's records.
        since: Use only records from this time on.
        until: Use only records before this time.
        robots: False leaves out the records of likely robots.
        split: Compare the periods before and after this time. Default: the middle.
        top: The number of entries in each ranking.
        budget: The budgets to score. Default: up to six that suit the source.
        scores: False leaves the scores out, and asks the source nothing.
    """
    from sparqlpkg.report.document import as_html
    from sparqlpkg.summaries.budget import split_budgets

    path, folder = disk.output_path(file), Folder.open(self.path)
    if path.suffix.lower() not in (".html", ".htm"):
        raise UsageError(
            f"The report is a web page, so its name must end in .html, which {path.name!r} does not."
        )
    budgets = split_budgets(budget)
    if budgets and not scores:
        raise UsageError("--budget says where to score, so it does not go with --no-scores.")
    source = folder.source() if budgets else folder.optional_source() if scores else None
    workload = _selected(folder, user, since, until, robots)
    statistics = _statistics(workload, top, split)
    curve = None
    if source is not None:
        from sparqlpkg.report.curve import budget_curve

        curve = budget_curve(workload, source, budgets)
    selection = {
        "user": user and folder.user(user),
        "since": since,
        "until": until,
        "without": not robots and "robots",
    }
    page = as_html(
        statistics, curve, [f"{word} {value}" for word, value in selection.items() if value], folder.salt
    )
    with disk.replacing(path) as draft:
        draft.write_text(page, encoding="utf-8", errors="replace")
    if curve is None:
        return Report(path, statistics.queries, ())
    recommended = curve.recommended.budget if curve.recommended else None
    return Report(path, statistics.queries, curve.results, recommended, curve.caveat)


def _selected(
    folder: Folder, user: str | None, since: str | date | None, until: str | date | None, robots: bool
) -> PersistentWorkload:
    return folder.workload().select(user=user, since=since, until=until, robots=robots)


def _statistics(workload: PersistentWorkload, top: int, split: str | date | None) -> Statistics:
    from sparqlpkg.stats.compute import statistics_of
    from sparqlpkg.workload.times import bound

    if not 1 <= top <= _MOST_RANKED:
        raise UsageError(f"--top must be between 1 and {_MOST_RANKED:,}, not {top}.")
    return statistics_of(workload, top, None if split is None else bound(split, "--split"))
