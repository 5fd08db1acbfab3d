"""The users' models, which turn their records into live summaries. This runs in the learning process.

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
from sparqlpkg.live.config import LearningConfig, Progress
from sparqlpkg.methods import find_method
from sparqlpkg.methods.build import RECENT, certify
from sparqlpkg.methods.method import BuildCache, Learner, Task
from sparqlpkg.methods.options import make_options
from sparqlpkg.sources.source import Source
from sparqlpkg.workload.parquet_store import ParquetStore
from sparqlpkg.workload.persistent import PersistentWorkload
from sparqlpkg.workload.views import Selection
from sparqlpkg.workload.workload import MemoryWorkload, Request, Workload
from sparqlpkg.workspace.folder import Folder
from sparqlpkg.workspace.live_folder import LiveFolder

MODELS_AT_ONCE = 64
_ROUND_SECONDS = 1  # after which the spool is looked at again
_FIRST_THRESHOLD = 1_000  # records


@dataclass
class _Model:
    learner: Learner
    recent: deque[Request]
    unseen: deque[Request]
    used: float


class UserModels:
    """The models that stem from one source and one crowd."""

    def __init__(self, config: LearningConfig, source: Source, epoch: str, crowd_size: int) -> None:
        self.config, self.source, self.epoch, self.crowd_size = config, source, epoch, crowd_size
        self._cache = BuildCache()
        self.models: dict[str, _Model] = {}  # the least recently used first
        self._crowd = _records(config.folder, range(crowd_size))
        self._read_to = (
            crowd_size  # the sequence number up to which the models have been given their requests
        )
        self._crowd_dirty = config.needs_crowd
        self._live = LiveFolder(config.folder)

    @property
    def basis(self) -> tuple[Source, str, int]:
        return self.source, self.epoch, self.crowd_size

    def catch_up(self) -> Progress:
        """Update the users whose summaries are behind, for about one round's time."""
        before, deadline, trouble = self.source.requests, time.monotonic() + _ROUND_SECONDS, None
        dirty = (
            self._live.dirty()
        )  # before the records are read, so that a version never vouches for unread ones
        self._hand_out_requests()
        random.shuffle(dirty)  # so that no user, however busy or troublesome, keeps another waiting for good
        for user, version in dirty:
            try:
                if self._update(user):
                    self._live.mark_clean(user, version)
            except Exception as error:  # one user's trouble must not stop the others
                trouble = str(error) or repr(error)
                if isinstance(error, SourceError):
                    break
            if time.monotonic() > deadline:
                break
        if self._crowd_dirty and not trouble:
            try:
                self._update_crowd()
            except SourceError as error:
                trouble = str(error)
        oldest = time.monotonic() - self.config.idle_seconds
        self.models = {user: model for user, model in self.models.items() if model.used > oldest}
        left = len(self._live.dirty()) + self._crowd_dirty
        return Progress(left, len(self.models), self.source.requests - before, trouble)

    def _hand_out_requests(self) -> None:
        """One read of the workload serves all the models in memory."""
        end = ParquetStore(self.config.folder.workload_path).manifest().sequence
        if self.models and end > self._read_to:
            for request in list(_records(self.config.folder, range(self._read_to, end))):
                if request.user in self.models:
                    self.models[request.user].unseen.append(request)
        self._read_to = end

    def _update(self, user: str) -> bool:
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
        later = _records(self.config.folder, range(self.crowd_size, self._read_to)).select(user)
        return _Model(self._learner(own, self._crowd), recent, deque(later), time.monotonic())

    def _update_crowd(self) -> None:
        started = datetime.now(UTC)
        if len(self._crowd):
            self._publish(None, self._learner(self._crowd, None), self._crowd, started)
        self._crowd_dirty = False

    def _learner(self, workload: Workload, crowd: Workload | None) -> Learner:
        method = find_method(self.config.recipe.method)
        assert method.learner is not None
        task = Task(workload, self.source, self.config.budget, crowd=crowd, cache=self._cache)
        return method.learner(task, make_options(method.options, self.config.recipe.options))

    def _publish(self, user: str | None, learner: Learner, recent: Workload, started: datetime) -> bool:
        config = self.config
        summary = certify(learner.summary(), Task(recent, self.source, config.budget))
        built = min(started, self.source.fetched_since or started).isoformat(timespec="milliseconds")
        return self._live.publish(
            summary, replace(config.recipe, user=user), config.budget, built, self.epoch
        )


def crowd_size(folder: Folder) -> int:
    """The number of records that make up the crowd: every ingested one, and the earlier live ones.

    Learning the crowd is costly, so it takes in live records only when the workload has grown by 25%. Those
    thresholds do not depend on when the server started.
    """
    manifest, reached, threshold = ParquetStore(folder.workload_path).manifest(), 0, _FIRST_THRESHOLD
    while threshold <= manifest.sequence:
        reached, threshold = threshold, threshold + threshold // 4
    return max(reached, _ingested(folder, tuple(manifest.of("marks"))))


@lru_cache(maxsize=1)
def _ingested(folder: Folder, ingested_parts: object) -> int:
    """Where the last log ends. Only an ingest changes the stored hashes, so their parts are the key of the cache."""
    with folder.workload().connection() as database:
        ((end,),) = database.execute("SELECT max(sequence) + 1 FROM records WHERE file NOTNULL").fetchall()
    return int(end or 0)


def _records(folder: Folder, sequence: range) -> PersistentWorkload:
    return PersistentWorkload(folder.workload_path, folder.salt, Selection(sequence))
