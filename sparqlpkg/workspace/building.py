"""Following a recipe: from the workspace's source and workload to a stored summary."""

import logging
from contextlib import nullcontext, suppress
from dataclasses import replace
from datetime import UTC, datetime
from functools import partial
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from sparqlpkg.errors import NotFoundError
from sparqlpkg.methods import MethodFunction, find_method
from sparqlpkg.methods.build import build_summary
from sparqlpkg.methods.method import Task
from sparqlpkg.methods.options import make_options
from sparqlpkg.parallel import open_pool
from sparqlpkg.progress import bar, whole_job
from sparqlpkg.sources.source import Source
from sparqlpkg.summaries.budget import resolve_budget
from sparqlpkg.summaries.disk_store import open_store
from sparqlpkg.summaries.files import COVER, Recipe
from sparqlpkg.summaries.repository import save_personal
from sparqlpkg.summaries.summary import Summary
from sparqlpkg.workload.persistent import PersistentWorkload
from sparqlpkg.workspace.folder import Folder
from sparqlpkg.workspace.proven_share import proven_share
from sparqlpkg.workspace.proxy_folder import ProxyFolder
from sparqlpkg.workspace.summaries import Coverage, Estimate, SummaryInfo, info_of, info_of_users

log = logging.getLogger(__name__)

_REQUESTS_PER_USER = 10
_STOPPED = "The build stopped at --max-requests. Run it again to go on from there."


class _Outcome(NamedTuple):
    summary: Summary
    budget: int
    built: str  # the time as of which it is true: no later than the oldest kept reply that it used
    covered: Coverage | None


def build_and_save(
    folder: Folder,
    name: str,
    recipe: Recipe,
    jobs: int | None,
    cluster: str | None,
    function: MethodFunction | None = None,
) -> SummaryInfo:
    """`function` is a user's own method, of which the recipe holds only the name."""
    folder.upgrade()
    if recipe.method == COVER and (recorded := ProxyFolder(folder)).has_records:
        recorded.store()  # a proxy that is still running, or was killed, has not yet stored its last queries
    source = folder.optional_source()
    with source or nullcontext(), source.building(recipe.max_requests) if source else nullcontext():
        task = _task(folder, source, recipe)
        if recipe.max_requests is not None:  # only one process can count the requests
            jobs, cluster = 1, None
        if recipe.each_user and recipe.user is None:
            return _build_each_user(folder, name, recipe, task, jobs, cluster, function)
        width = jobs if recipe.options.get("shards", 1) != 1 else 1
        with whole_job(f"Building {name}"), open_pool(width, cluster, [folder.path]) as pool:
            outcome = _run(folder, recipe, replace(task, pool=pool), function)
            info = _save(folder, name, recipe, outcome)
    for note in info.notes:
        log.warning(note)
    return info


def _save(folder: Folder, name: str, recipe: Recipe, outcome: _Outcome) -> SummaryInfo:
    """A large summary gets its store now, so that the first query does not wait for it."""
    summary, budget, built, covered = outcome
    with bar("Saving"):
        folder.repository().save(name, summary, recipe, budget, built)
        stored, logged = folder.repository().find(name, recipe.user), None
        with suppress(FileNotFoundError):  # another build has replaced it already
            open_store(stored.path)
            if summary.kind == "subset" and covered is None:
                logged = proven_share(stored.path, _selected(folder, recipe).select(recipe.user))
    return replace(info_of(stored), logged=logged, covered=covered)


def estimate(folder: Folder, name: str, recipe: Recipe) -> Estimate:
    method = find_method(recipe.method)
    with folder.source() as source, whole_job(f"Planning {name}"):
        task = _task(folder, source, recipe)
        requests, triples = method.cost(task, make_options(method.options, recipe.options))
    if recipe.each_user:  # the users share what is fetched, and each takes further requests of their own
        requests += _REQUESTS_PER_USER * len(task.workload.users()) * bool(requests)
    return Estimate(name, recipe.method, task.budget, min(requests, recipe.max_requests or requests), triples)


def _selected(folder: Folder, recipe: Recipe) -> PersistentWorkload:
    return folder.workload().select(since=recipe.since, until=recipe.until, robots=recipe.robots)


def _task(folder: Folder, source: Source | None, recipe: Recipe) -> Task:
    task = Task(
        _selected(folder, recipe), source, resolve_budget(recipe.budget, source), recipe.focus, recipe.seed
    )
    return task if recipe.user is None else _for_user(task, recipe.user)


def _for_user(task: Task, user: str) -> Task:
    own = task.workload.of_user(user)
    if not len(own):
        busiest = ", ".join(islice(task.workload.users(), 3))
        known = f"The busiest are {busiest}." if busiest else "The workload names no users."
        raise NotFoundError(f"The user {user!r} has no query in the workload. {known}")
    return replace(task, workload=own, crowd=task.workload)


def _run(folder: Folder, recipe: Recipe, task: Task, function: MethodFunction | None) -> _Outcome:
    built, budget, covered = datetime.now(UTC), task.budget, None
    if recipe.method == COVER:
        from sparqlpkg.workload.current import current_queries
        from sparqlpkg.workspace.cover.build import build_cover, room_for

        queries = current_queries(_selected(folder, recipe).select(recipe.user))
        summary, covered = build_cover(queries, task, recipe)
        budget = room_for(summary) if recipe.budget is None else budget
    else:
        summary = build_summary(function or recipe.method, task, recipe.options, recipe.labels)
    if task.source is not None and task.source.fetched_since is not None:
        built = min(built, task.source.fetched_since)
    if task.source is not None and task.source.stopped_early:
        summary = replace(summary, notes=(*summary.notes, _STOPPED))
    return _Outcome(summary, budget, built.isoformat(timespec="milliseconds"), covered)


def _build_each_user(
    folder: Folder,
    name: str,
    recipe: Recipe,
    task: Task,
    jobs: int | None,
    cluster: str | None,
    function: MethodFunction | None,
) -> SummaryInfo:
    users = list(task.workload.users())
    if not users:
        raise NotFoundError("--each-user needs a workload that names its users, and this one names none.")
    with (
        open_pool(jobs, cluster, [folder.path]) as pool,
        folder.repository().new_users(name) as draft,
        bar("Summarizing users", len(users)) as advance,
    ):
        # A share is dealt like cards, so that the busiest users are spread. It learns the crowd once.
        count = min(len(users), pool.width * (1 + len(users) // 2_000))
        shares = (users[start::count] for start in range(count))
        for done in pool.map(partial(_build_users, folder, draft, name, recipe, task, function), shares):
            advance(done)
    return info_of_users(
        [one for one in folder.repository().under(name) if one.manifest.recipe.user is not None]
    )


def _build_users(
    folder: Folder,
    draft: Path,
    name: str,
    recipe: Recipe,
    task: Task,
    function: MethodFunction | None,
    users: list[str],
) -> int:
    for user in users:
        own = replace(recipe, user=user)
        summary, budget, built, _ = _run(folder, own, _for_user(task, user), function)
        save_personal(draft, name, summary, own, budget, built)
    return len(users)
