"""Scoring methods on queries that they have not seen: ``evaluate``."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from contextlib import nullcontext
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING

from sparqlpkg.errors import NotFoundError, UsageError
from sparqlpkg.evaluation.results import Evaluation
from sparqlpkg.methods import DEFAULT_METHOD, MethodFunction
from sparqlpkg.workspace.base import BaseWorkspace
from sparqlpkg.workspace.focus import focus_nodes
from sparqlpkg.workspace.folder import Folder

if TYPE_CHECKING:
    from fractions import Fraction

    from sparqlpkg.evaluation.given import Given
    from sparqlpkg.sources.source import Source


_FEW = 2_000  # records; up to here, starting processes takes longer than the work that they would share


def evaluate(
    self: BaseWorkspace,
    *,
    method: str | MethodFunction | Iterable[str | MethodFunction] | None = None,
    summary: str | os.PathLike[str] | Iterable[str | os.PathLike[str]] = (),
    budget: int | str | Iterable[int | str] | None = None,
    protocol: str = "split",
    focus: str | Iterable[str] = (),
    focus_file: str | os.PathLike[str] | None = None,
    set: Mapping[str, object] | Iterable[str] | None = None,
    shards: int | str | Iterable[int | str] = (),
    user: str | None = None,
    each_user: bool = False,
    since: str | datetime | None = None,
    until: str | datetime | None = None,
    robots: bool = True,
    train: float | str | None = None,
    shuffle: bool = False,
    folds: int | None = None,
    log_size: float | str | Iterable[float | str] = (),
    interval: int | str | Iterable[int | str] = (),
    adaptive_interval: int | str | Iterable[int | str] = (),
    warm_up: int | None = None,
    local: bool = True,
    timeout: float = 10,
    seed: int = 0,
    plot: str | os.PathLike[str] | None = None,
    jobs: int | None = None,
    cluster: str | None = None,
) -> Evaluation:
    """Score each method at each budget. Several values are given as a sequence, or as text with commas.

    Args:
        method: The methods to compare: names, or functions that take a `MethodInput` and give triples.
            Default: ``demand``, unless `summary` is given.
        summary: Summaries to score as they are: names of stored ones, packs or RDF files.
        budget: Numbers of triples, or shares of the source such as ``1%``. Default: those of `summary`.
        protocol: ``split``, ``next``, ``focus`` or ``similarity``: what is learned from, and what is tested on.
            ``replay`` scores the proxy instead of methods.
        focus: Nodes to centre on.
        focus_file: A file with a focus node on each line, or a query's result.
        set: Options of the methods that have them. Several values of one are all tried.
        shards: For pegasus, the numbers of shards to try.
        user: Use only this user's records.
        each_user: Split each user's records, and give each user a summary.
        since: Use only records from this time on.
        until: Use only records before this time.
        robots: False leaves out the records of likely robots.
        train: The share of the records to learn from. Default: 80%.
        shuffle: Draw the training records at random rather than take the first.
        folds: Repeat with this many shuffled splits.
        log_size: Shares of the training records to try.
        interval: Under ``next``, rebuild a static method after this many records.
        adaptive_interval: The same for an adaptive method.
        warm_up: Under ``next``, only learn from so many of each user's first records. Default: 1.
        local: False saves the work for proofs and the plain cache, and leaves out the scores that need them.
        timeout: Seconds for one query.
        seed: The seed of all random choices.
        plot: A ``.png``, ``.svg`` or ``.pdf`` file in which to draw the scores.
        jobs: The number of processes. Default: one per core.
        cluster: The address of a Dask cluster to run on.
    """
    from sparqlpkg.evaluation.experiment import run_plan
    from sparqlpkg.evaluation.plan import Plan
    from sparqlpkg.evaluation.plots import check_plot_file, save_plots
    from sparqlpkg.methods.options import read_settings
    from sparqlpkg.parallel import open_pool
    from sparqlpkg.summaries.budget import resolve_budget, split_budgets

    if plot is not None:
        check_plot_file(Path(plot))
    settings = read_settings(set) | ({"shards": shards} if _values(shards) else {})
    folder = Folder.open(self.path)
    with folder.optional_source() or nullcontext() as source:
        names = [summary] if isinstance(summary, str | os.PathLike) else list(summary)
        given = [_given(folder, name, source, user, each_user or protocol == "next") for name in names]
        budgets = [resolve_budget(one, source) for one in split_budgets(budget)] or [
            one.budget for one in given
        ]
        plan = Plan(
            methods=_methods([DEFAULT_METHOD] * (not given) if method is None else method),
            summaries=given,
            budgets=list(dict.fromkeys(budgets)) or [resolve_budget(None, source)],
            protocol=protocol,
            settings={
                key: _values(str(value) if value is None else value) for key, value in settings.items()
            },
            focus=focus_nodes(folder, focus, focus_file),
            user=None if user is None else folder.user(user),
            each_user=each_user,
            train=None if train is None else _share("--train", str(train)),
            shuffle=shuffle,
            folds=folds,
            log_sizes=[_share("--log-size", size) for size in _values(log_size)],
            intervals=[_interval(text) for text in _values(interval)],
            adaptive_intervals=[_interval(text) for text in _values(adaptive_interval)],
            timeout=timeout,
            seed=seed,
            local=local,
            warm_up=warm_up,
        )
        workload = folder.workload().select(since=since, until=until, robots=robots)
        if plan.user is not None and not len(workload.of_user(plan.user)):
            raise NotFoundError(
                f"The user {user!r} has no query in the workload. `sparqlpkg stats` lists the users."
            )
        if jobs is None and protocol != "similarity" and len(workload) <= _FEW:
            jobs = 1
        with open_pool(jobs, cluster, [folder.path]) as pool:
            evaluation = run_plan(plan, workload, source, pool, folder.path if cluster else None)
    if plot is not None:
        save_plots(evaluation, Path(plot))
    return evaluation


def _given(
    folder: Folder, name: str | os.PathLike[str], source: Source | None, user: str | None, by_user: bool
) -> Given:
    """With `by_user`, a name that has only personal summaries gives each user theirs."""
    from zipfile import is_zipfile

    from sparqlpkg.evaluation.given import read_rdf, read_stored
    from sparqlpkg.summaries.pack import unpacked

    path, repository = Path(name), folder.repository()
    if isinstance(name, str) and (name in repository.names() or not (path.exists() or "/" in name)):
        stored = {one.manifest.recipe.user: one.path for one in repository.under(name)}
        if by_user and user is None and stored and None not in stored:
            return read_stored(name, list(stored.values()), source, personal=True)
        whose = None if user is None or (None in stored and folder.user(user) not in stored) else user
        return read_stored(name, [folder.summary(name, whose).path], source)
    if not path.exists():
        raise NotFoundError(f"There is no file {path}.")
    if path.suffix == ".pack" or (path.suffix != ".zip" and is_zipfile(path)):
        with unpacked(path) as unpacked_folder:
            return read_stored(str(path), [unpacked_folder], source)
    return read_rdf(path, source)


def _values(given: object) -> list[str]:
    texts = (
        given if isinstance(given, Iterable) and not isinstance(given, str) else [given] * (given is not None)
    )
    parts = (part.strip() for text in texts for part in str(text).split(","))
    return list(dict.fromkeys(filter(None, parts)))


def _methods(given: object) -> list[str | MethodFunction]:
    several = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    return list(
        dict.fromkeys(one for part in several for one in ([part] if callable(part) else _values(part)))
    )


def _share(flag: str, text: str) -> Fraction:
    from fractions import Fraction

    try:
        return Fraction(repr(float(text.strip().removesuffix("%")))) / (100 if "%" in text else 1)
    except ValueError:
        raise UsageError(f"{flag} takes a share, such as 0.8 or 80%, not {text!r}.") from None


def _interval(text: str) -> int:
    try:
        return int(text)
    except ValueError:
        raise UsageError(f"An interval is a number of records, not {text!r}.") from None
