"""Building summaries: ``summarize`` and ``refresh``."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from datetime import datetime

from sparqlpkg.errors import UsageError
from sparqlpkg.methods import DEFAULT_METHOD, MethodFunction, method_name
from sparqlpkg.workspace.arguments import several
from sparqlpkg.workspace.base import BaseWorkspace
from sparqlpkg.workspace.focus import focus_nodes
from sparqlpkg.workspace.folder import Folder
from sparqlpkg.workspace.summaries import Estimate, SummaryInfo, live_info, show

_RELEARNED = "Live summaries are learned again when `serve --learn` starts, or gets its next live query."


def summarize(
    self: BaseWorkspace,
    name: str,
    *,
    method: str | MethodFunction = DEFAULT_METHOD,
    budget: int | str | None = None,
    cover: bool = False,
    user: str | None = None,
    each_user: bool = False,
    focus: str | Iterable[str] = (),
    focus_file: str | os.PathLike[str] | None = None,
    since: str | datetime | None = None,
    until: str | datetime | None = None,
    robots: bool = True,
    labels: str | Iterable[str] = (),
    shards: int | None = None,
    set: Mapping[str, object] | Iterable[str] | None = None,
    seed: int = 0,
    dry_run: bool = False,
    max_requests: int | None = None,
    jobs: int | None = None,
    cluster: str | None = None,
) -> SummaryInfo | Estimate:
    """Build or replace a summary. With `dry_run`, only estimate what that would fetch.

    Args:
        name: The summary's name.
        method: The method's name, or a function of one's own that takes a `MethodInput` and gives triples.
        budget: The most triples to keep, or a share of the source such as ``0.1%``.
        cover: Hold all that the workload's own queries need, in place of a method's choice. It needs no budget.
        user: Build a personal summary for this user.
        each_user: Build a personal summary for every user.
        focus: Nodes to centre on: IRIs, prefixed names, ids such as ``Q42``, or ``@FILE``.
        focus_file: A file with a focus node on each line, or a query's result.
        since: Use only records from this time on.
        until: Use only records before this time.
        robots: False leaves out the records of likely robots.
        labels: Languages in which to keep the labels of nodes and properties, within the budget.
        shards: For pegasus, the number of parts to summarize.
        set: The method's options, as a mapping or as ``KEY=VALUE`` texts.
        seed: The seed of all random choices.
        dry_run: Only estimate the requests and triples to fetch.
        max_requests: Stop asking the endpoint after this many requests, and keep what has come.
        jobs: The number of processes. Default: one per core.
        cluster: The address of a Dask cluster to run on.
    """
    from dataclasses import asdict

    from sparqlpkg.methods import find_method
    from sparqlpkg.methods.options import make_options, read_settings
    from sparqlpkg.summaries.files import COVER, Recipe
    from sparqlpkg.summaries.repository import check_name
    from sparqlpkg.workspace import building

    check_name(name)
    if each_user and user is not None:
        raise UsageError("Give either --user or --each-user.")
    function = method if callable(method) else None
    if function and dry_run:
        raise UsageError("A dry run cannot tell what a function of your own will fetch.")
    if max_requests is not None and max_requests < 1:
        raise UsageError(f"--max-requests must be at least 1, not {max_requests}.")
    if seed < 0:
        raise UsageError(f"--seed must be 0 or more, not {seed}.")
    settings = read_settings(set) | ({} if shards is None else {"shards": shards})
    if cover and (method != DEFAULT_METHOD or settings):
        raise UsageError("--cover takes the place of a method. Leave out --method, --set and --shards.")
    if cover and dry_run:
        raise UsageError("A dry run cannot tell what --cover will fetch. Bound it with --max-requests.")
    options = {} if cover else asdict(make_options(find_method(method).options, settings))
    folder = Folder.open(self.path)
    recipe = Recipe(
        method=COVER if cover else method_name(method),
        budget=budget,
        user=None if user is None else folder.user(user),
        each_user=each_user,
        focus=focus_nodes(folder, focus, focus_file),
        since=since.isoformat() if isinstance(since, datetime) else since,
        until=until.isoformat() if isinstance(until, datetime) else until,
        robots=robots,
        labels=tuple(part.strip() for text in several(labels) for part in text.split(",") if part.strip()),
        options=options,
        seed=seed,
        max_requests=max_requests,
    )
    return (
        building.estimate(folder, name, recipe)
        if dry_run
        else building.build_and_save(folder, name, recipe, jobs, cluster, function)
    )


def refresh(
    self: BaseWorkspace,
    name: str,
    *,
    user: str | None = None,
    jobs: int | None = None,
    cluster: str | None = None,
) -> SummaryInfo:
    """Rebuild the summaries of a name, or one user's, from their recipes and today's source and workload.

    Live summaries are dropped, and `serve --learn` learns them again. The name ``live`` does only that.

    Args:
        name: The summary's name.
        user: Whose personal summary is meant: a name, an IP address or its hash.
        jobs: The number of processes. Default: one per core.
        cluster: The address of a Dask cluster to run on.
    """
    from sparqlpkg.workspace import building
    from sparqlpkg.workspace.live_folder import LIVE, LiveFolder

    folder = Folder.open(self.path)
    only_live = live_info(folder, user) if name == LIVE and name not in folder.repository().names() else None
    stored = [] if user is not None else list(folder.repository().under(name))
    recipes = [] if only_live else [one.manifest.recipe for one in stored or [folder.summary(name, user)]]
    if source := folder.optional_source():
        with source:
            source.forget_fetched()
    LiveFolder(folder).relearn(None if user is None else folder.user(user))
    if only_live:
        return replace(only_live, triples=0, slices=0, path=None, stale=None, notes=(_RELEARNED,))
    # One pass rebuilds all that --each-user made. Those that were then built singly go on top of it.
    together = [replace(recipe, user=None) for recipe in recipes if recipe.each_user and user is None]
    singly = [recipe for recipe in recipes if not recipe.each_user or user is not None]
    built = [
        building.build_and_save(folder, name, recipe, jobs, cluster) for recipe in (*together[:1], *singly)
    ]
    return built[0] if len(built) == 1 else show(self, name)
