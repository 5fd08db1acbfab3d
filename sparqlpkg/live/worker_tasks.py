"""What the scheduler runs in the learning process. Only that process loads DuckDB and the methods."""

from __future__ import annotations

from datetime import UTC, datetime
from typing import TYPE_CHECKING

from sparqlpkg.live.config import LearningConfig, Progress
from sparqlpkg.workspace.current_source import CurrentSource
from sparqlpkg.workspace.live_folder import LiveFolder

if TYPE_CHECKING:
    from sparqlpkg.live.user_models import UserModels
    from sparqlpkg.sources.source import Source


class FreshSource:
    """The workspace's source. It is opened anew whenever what was read from it may no longer be used."""

    def __init__(self) -> None:
        self._current, self._epoch = CurrentSource(), ""

    def get(self, config: LearningConfig, epoch: str) -> Source:
        if epoch != self._epoch:
            self._current.close()  # `refresh` has dropped the replies that it remembers
            self._epoch = epoch
        source = self._current.get(config.folder)
        oldest, max_age = source.fetched_since, config.max_age
        # With --max-age, kept replies must not grow so old that nothing learned from them is ever used.
        if max_age is not None and oldest and (datetime.now(UTC) - oldest).total_seconds() > max_age:
            source.forget_fetched()
            self._current.close()
        return self._current.get(config.folder)


class Learning:
    """What the process keeps from round to round."""

    def __init__(self) -> None:
        self._source = FreshSource()
        self._models: UserModels | None = None

    def run_round(self, config: LearningConfig) -> Progress:
        """Store the queries that have come, and learn from them."""
        from sparqlpkg.live.user_models import UserModels, crowd_size

        live = LiveFolder(config.folder)
        live.store()
        epoch = live.epoch()
        basis = self._source.get(config, epoch), epoch, crowd_size(config.folder)
        if self._models is None or self._models.basis != basis:
            self._models = None  # frees the old models first
            self._models = UserModels(config, *basis)
        return self._models.catch_up()
