"""How live summaries are learned, and how far that has come."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass
from typing import NamedTuple

from sparqlpkg.errors import UsageError
from sparqlpkg.methods import DEFAULT_METHOD, METHODS, find_method
from sparqlpkg.methods.options import make_options, read_settings
from sparqlpkg.summaries.budget import resolve_budget
from sparqlpkg.summaries.files import Recipe
from sparqlpkg.workspace.folder import Folder

IDLE_SECONDS = 600.0


class Progress(NamedTuple):
    dirty: int  # summaries that are still behind the workload
    models: int  # in memory
    requests: int  # sent to the source
    trouble: str | None


@dataclass(frozen=True)
class LearningConfig:
    """How every user's summary is learned."""

    folder: Folder
    recipe: Recipe
    budget: int
    max_age: float | None
    needs_crowd: bool  # no shared summary can start a new user off
    idle_seconds: float  # after which a model leaves memory


def make_config(
    folder: Folder,
    method: str | None,
    budget: int | str | None,
    settings: Mapping[str, object] | Iterable[str] | None,
    max_age: float | None,
    needs_crowd: bool,
) -> LearningConfig:
    """Check now whatever could make learning fail later."""
    found = find_method(method := method or DEFAULT_METHOD)
    if found.learner is None:
        learners = ", ".join(name for name in METHODS if find_method(name).learner)
        raise UsageError(f"{method} cannot learn query by query. Choose from {learners}.")
    recipe = Recipe(method, budget, options=asdict(make_options(found.options, read_settings(settings))))
    with folder.source() as source:
        return LearningConfig(
            folder, recipe, resolve_budget(budget, source), max_age, needs_crowd, IDLE_SECONDS
        )
