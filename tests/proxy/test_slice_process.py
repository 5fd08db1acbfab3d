"""Questions that wait together go to the slices' process together, and none suffers for another."""

import asyncio
import os
import time

import pytest

from sparqlpkg.engine.worker import DEFAULT_MEMORY
from sparqlpkg.errors import QueryError
from sparqlpkg.live.proxy.slice_process import SliceProcess
from sparqlpkg.proxy.worker_tasks import BATCH_SECONDS
from sparqlpkg.sources.source import Identity


def act(_, what):
    if what == "crash":
        os._exit(3)
    if what == "fail":
        raise QueryError("it failed")
    time.sleep({"slow": 2 * BATCH_SECONDS, "stuck": 60}.get(what, 0))
    return what


def rounds(*each):
    """What each question of each round gets. A round starts with the process running."""

    async def run():
        process, found = SliceProcess(Identity(), DEFAULT_MEMORY), []
        try:
            for questions in each:
                if not process.running:
                    await process.open()
                asked = (process.ask(act, what, timeout=30) for what in questions)
                found.append(await asyncio.gather(*asked, return_exceptions=True))
        finally:
            process.close()
        return found

    return asyncio.run(run())


@pytest.fixture
def patient(monkeypatch):
    monkeypatch.setattr("sparqlpkg.live.proxy.slice_process._LONGEST_WAIT", 30)


def test_each_gets_its_own_result_or_error(patient):
    ((first, error, *rest),) = rounds([1, "fail", "slow", 2, "slow", 3])
    assert (first, str(error), rest) == (1, "it failed", ["slow", 2, "slow", 3])


def test_a_crash_is_blamed_on_a_question_only_once_it_went_alone(patient):
    together, (before, crash, after) = rounds([1, "crash", 2], [1, "crash", 2])
    assert together == [None, None, None]
    assert (before, type(crash), after) == (1, QueryError, None)


def test_nobody_waits_long_for_another():
    assert rounds([1, "stuck", 2]) == [[None, None, None]]
