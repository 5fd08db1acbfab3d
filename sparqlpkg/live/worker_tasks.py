"""What the scheduler runs in the learning process. Only that process loads DuckDB and the methods."""

from __future__ import annotations

from typing import TYPE_CHECKING

from sparqlpkg.live.config import LearningConfig, Progress
from sparqlpkg.workspace.current_source import CurrentSource
from sparqlpkg.workspace.live_folder import LiveFolder

if TYPE_CHECKING:
    from sparqlpkg.live.user_models import UserModels


class Learning:
    """What the process keeps from round to round."""

    def __init__(self) -> None:
        self._current = CurrentSource()
        self._models: UserModels | None = None

    def run_round(self, config: LearningConfig) -> Progress:
        """Store the queries that have come, and learn from them."""
        from sparqlpkg.live.user_models import UserModels, crowd_size, fresh_source

        live = LiveFolder(config.folder)
        live.store()
        epoch = live.epoch()
        if self._models is not None and self._models.epoch != epoch:
            self._current.close()  # `refresh` has dropped the replies that it remembers
        basis = fresh_source(self._current, config), epoch, crowd_size(config.folder)
        if self._models is None or self._models.basis != basis:
            self._models = None  # frees the old models first
            self._models = UserModels(config, *basis)
        return self._models.catch_up()
