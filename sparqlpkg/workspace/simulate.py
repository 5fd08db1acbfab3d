"""Writing the log of simulated users: ``simulate``."""

from __future__ import annotations

import json
import os
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

from sparqlpkg import disk
from sparqlpkg.errors import UsageError
from sparqlpkg.workspace.base import BaseWorkspace
from sparqlpkg.workspace.focus import focus_nodes
from sparqlpkg.workspace.folder import Folder

if TYPE_CHECKING:
    from sparqlpkg.workload.record import Record

_MONTHS = (
    "Jan",
    "Feb",
    "Mar",
    "Apr",
    "May",
    "Jun",
    "Jul",
    "Aug",
    "Sep",
    "Oct",
    "Nov",
    "Dec",
)  # in any locale


@dataclass(frozen=True)
class Simulation:
    model: str
    users: int
    queries: int  # of all users
    distinct: int
    seed: int
    format: str
    text: str = field(repr=False)  # the log


def simulate(
    self: BaseWorkspace,
    *,
    model: str = "few-topics",
    users: int = 10,
    queries: int = 200,
    topics: int | None = None,
    off_topic: float | None = None,
    reuse: float | None = None,
    focus: str | Iterable[str] = (),
    focus_file: str | os.PathLike[str] | None = None,
    format: str = "jsonl",
    output: str | os.PathLike[str] | None = None,
    seed: int = 0,
) -> Simulation:
    """A log in which each user asks the source so many `queries`. It is not added to the workload.

    Args:
        model: ``few-topics``, ``many-topics``, ``shifting`` or ``drifting``.
        users: The number of users.
        queries: The number of queries of each user.
        topics: The number of topics of each user. Default: the model's.
        off_topic: The chance that a query strays from them. Default: the model's.
        reuse: The chance that a query repeats an earlier one. Default: the model's.
        focus: Draw topics from these nodes only.
        focus_file: A file with a focus node on each line, or a query's result.
        format: ``jsonl`` or ``apache``.
        output: A file to write the log to.
        seed: The seed of all random choices.
    """
    from sparqlpkg.evaluation.simulation import MODELS, World, simulate_log

    writers = {"jsonl": _json_line, "apache": _apache_line}
    for what, name, known in (("model", model, MODELS), ("format", format, writers)):
        if name not in known:
            raise UsageError(f"There is no {what} {name!r}. Choose from {', '.join(known)}.")
    for flag, count in (("--users", users), ("--queries", queries), ("--topics", topics)):
        if count is not None and count < 1:
            raise UsageError(f"{flag} must be at least 1, not {count}.")
    for flag, chance in (("--off-topic", off_topic), ("--reuse", reuse)):
        if chance is not None and not 0 <= chance <= 1:
            raise UsageError(f"{flag} is a chance, from 0 to 1, not {chance}.")
    path = None if output is None else disk.output_path(output)
    habits = MODELS[model]
    habits = replace(
        habits,
        topics=habits.topics if topics is None else (topics, topics),
        off_topic=habits.off_topic if off_topic is None else off_topic,
        reuse=habits.reuse if reuse is None else reuse,
    )
    with (folder := Folder.open(self.path)).source() as source:
        records = simulate_log(
            World(source, focus_nodes(folder, focus, focus_file)), habits, users, queries, seed
        )
    text = "".join(map(writers[format], records))
    if path is not None:
        with disk.replacing(path) as draft:
            draft.write_bytes(text.encode())
    return Simulation(
        model, users, len(records), len({record.query for record in records}), seed, format, text
    )


def _json_line(record: Record) -> str:
    return (
        json.dumps({"query": record.query, "user": record.user, "time": f"{record.time:%Y-%m-%dT%H:%M:%SZ}"})
        + "\n"
    )


def _apache_line(record: Record) -> str:
    from urllib.parse import quote_plus

    assert record.time is not None
    time = f"{record.time:%d/{_MONTHS[record.time.month - 1]}/%Y:%H:%M:%S} +0000"
    request = f"GET /sparql?query={quote_plus(record.query)} HTTP/1.1"
    return f'192.0.2.1 - {record.user} [{time}] "{request}" 200 - "-" "simulated user"\n'
