"""What runs in the learning process: from the inbox to the workload, and on to each user's summary.

A model is a function of the workload. It starts from the records that make up the crowd, and observes its
user's later ones in turn. So it can leave memory and be made again, and there is no model file to lose.
"""

import random
import time
from collections import deque
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import lru_cache
from itertools import islice

from sparqlpkg.errors import DamagedError, Error, SourceError
from sparqlpkg.methods import find_method
from sparqlpkg.methods.build import RECENT, finish
from sparqlpkg.methods.method import Learner, Task
from sparqlpkg.methods.options import make_options
from sparqlpkg.server.course import Course, Progress
from sparqlpkg.server.forwarding import close_source, current_source
from sparqlpkg.sources.source import Source
from sparqlpkg.workload.store import Store
from sparqlpkg.workload.stored import StoredWorkload
from sparqlpkg.workload.views import Selection
from sparqlpkg.workload.workload import MemoryWorkload, Request, Workload
from sparqlpkg.workspace.folder import Folder
from sparqlpkg.workspace.live import LiveFolder

MODELS_AT_ONCE = 64
_ROUND_SECONDS = 1  # after which the inbox is looked at again
_FIRST_MILESTONE = 1_000  # records


@dataclass
class _Model:
    learner: Learner
    recent: deque[Request]
    unseen: deque[Request]
    used: float


class School:
    """The models that stem from one source and one crowd."""

    def __init__(self, course: Course, source: Source, era: str, crowd_size: int) -> None:
        self.course, self.source, self.era, self.crowd_size = course, source, era, crowd_size
        self.models: dict[str, _Model] = {}  # the least recently used first
        self._crowd = _records(course.folder, range(crowd_size))
        self._read_to = (
            crowd_size  # the sequence number up to which the models have been given their requests
        )
        self._crowd_due = course.needs_crowd
        self._live = LiveFolder(course.folder)

    def catch_up(self) -> Progress:
        """Teach the users who are due, for about one round's time."""
        before, deadline, trouble = self.source.requests, time.monotonic() + _ROUND_SECONDS, None
        due = self._live.due()  # before the records are read, so that a ticket never vouches for unread ones
        self._hand_out_requests()
        random.shuffle(due)  # so that no user, however busy or troublesome, keeps another waiting for good
        for user, ticket in due:
            try:
                if self._teach(user):
                    self._live.settle(user, ticket)
            except Exception as error:  # one user's trouble must not stop the others
                trouble = str(error) or repr(error)
                if isinstance(error, SourceError):
                    break
            if time.monotonic() > deadline:
                break
        if self._crowd_due and not trouble:
            try:
                self._teach_crowd()
            except SourceError as error:
                trouble = str(error)
        oldest = time.monotonic() - self.course.idle_seconds
        self.models = {user: model for user, model in self.models.items() if model.used > oldest}
        left = len(self._live.due()) + self._crowd_due
        return Progress(left, len(self.models), self.source.requests - before, trouble)

    def _hand_out_requests(self) -> None:
        """One read of the workload serves all the models in memory."""
        end = Store(self.course.folder.workload_path).manifest().sequence
        if self.models and end > self._read_to:
            for request in list(_records(self.course.folder, range(self._read_to, end))):
                if request.user in self.models:
                    self.models[request.user].unseen.append(request)
        self._read_to = end

    def _teach(self, user: str) -> bool:
        """False if someone was forgotten meanwhile."""
        started = datetime.now(UTC)
        model = self.models.pop(user, None) or self._new_model(user)
        self.models[user] = model
        if len(self.models) > MODELS_AT_ONCE:
            del self.models[next(iter(self.models))]
        while model.unseen:
            try:
                model.learner.observe(model.unseen[0])
                model.recent.append(model.unseen[0])
            except (SourceError, DamagedError, OSError, MemoryError):
                raise  # these pass, so the request keeps its place
            except (Error, RecursionError):
                pass  # this query can never be learned, and must not hold up the later ones
            model.unseen.popleft()
        model.used = time.monotonic()
        return not model.recent or self._publish(user, model.learner, MemoryWorkload(model.recent), started)

    def _new_model(self, user: str) -> _Model:
        own = self._crowd.of_user(user)
        recent = deque(list(islice(reversed(own), RECENT))[::-1], RECENT)
        later = _records(self.course.folder, range(self.crowd_size, self._read_to)).select(user)
        return _Model(self._learner(own, self._crowd), recent, deque(later), time.monotonic())

    def _teach_crowd(self) -> None:
        started = datetime.now(UTC)
        if len(self._crowd):
            self._publish(None, self._learner(self._crowd, None), self._crowd, started)
        self._crowd_due = False

    def _learner(self, workload: Workload, crowd: Workload | None) -> Learner:
        method = find_method(self.course.recipe.method)
        assert method.learner is not None
        task = Task(workload, self.source, self.course.budget, crowd=crowd)
        return method.learner(task, make_options(method.options, self.course.recipe.options))

    def _publish(self, user: str | None, learner: Learner, recent: Workload, started: datetime) -> bool:
        course = self.course
        summary = finish(learner.summary(), Task(recent, self.source, course.budget))
        built = min(started, self.source.fetched_since or started).isoformat(timespec="milliseconds")
        return self._live.publish(summary, replace(course.recipe, user=user), course.budget, built, self.era)


_school: School | None = None


def learn(course: Course) -> Progress:
    """One round: store the queries that have come, and learn from them."""
    global _school
    live = LiveFolder(course.folder)
    live.store()
    source, era, crowd_size = _fresh_source(course), live.era(), _crowd_size(course.folder)
    if _school is None or (_school.source, _school.era, _school.crowd_size) != (source, era, crowd_size):
        _school = None  # frees the old models first
        _school = School(course, source, era, crowd_size)
    return _school.catch_up()


def _fresh_source(course: Course) -> Source:
    """With --max-age, kept replies must not grow so old that nothing learned from them is ever used."""
    source = current_source(course.folder)
    oldest = source.fetched_since
    if (
        course.max_age is not None
        and oldest
        and (datetime.now(UTC) - oldest).total_seconds() > course.max_age
    ):
        source.forget_fetched()
        close_source()
    return current_source(course.folder)


def _crowd_size(folder: Folder) -> int:
    """The crowd is every ingested record, and the live ones up to the last milestone.

    Learning it is dear, so milestones lie a quarter apart. They do not depend on when the server started.
    """
    manifest, reached, milestone = Store(folder.workload_path).manifest(), 0, _FIRST_MILESTONE
    while milestone <= manifest.sequence:
        reached, milestone = milestone, milestone + milestone // 4
    return max(reached, _ingested(folder, tuple(manifest.of("marks"))))


@lru_cache(maxsize=1)
def _ingested(folder: Folder, marks: object) -> int:
    """Where the last log ends. Only an ingest changes the `marks`, so they are the key of the cache."""
    with folder.workload().connection() as database:
        ((end,),) = database.execute("SELECT max(sequence) + 1 FROM records WHERE file NOTNULL").fetchall()
    return int(end or 0)


def _records(folder: Folder, sequence: range) -> StoredWorkload:
    return StoredWorkload(folder.workload_path, folder.salt, Selection(sequence))
