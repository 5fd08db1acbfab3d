"""Progress bars on standard error. They stay hidden unless the command line turns them on."""

import os
import sys
from collections.abc import Callable, Iterable, Iterator, Sized
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

T = TypeVar("T")

visible: ContextVar[bool] = ContextVar("visible", default=False)
_update: ContextVar[Callable[..., None] | None] = ContextVar("update", default=None)  # of the bar that shows
_staged: ContextVar[str | None] = ContextVar("staged", default=None)  # its title, if it shows inner stages


@contextmanager
def bar(description: str, total: float | None = None) -> Iterator[Callable[[float], None]]:
    """Show a bar and give the function that advances it. A bar within a bar is at most named there."""
    if not visible.get():
        yield lambda _: None
    elif (update := _update.get()) is not None:
        if title := _staged.get():
            update(description=f"{title}: {description.lower()}")
        yield lambda _: None
    else:
        from rich.console import Console
        from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

        columns = (
            TextColumn("{task.description}", markup=False),
            BarColumn(),
            TaskProgressColumn(),
            TimeElapsedColumn(),
        )
        console = Console(stderr=True)
        with Progress(
            *columns, console=console, transient=True, redirect_stdout=False, redirect_stderr=False
        ) as progress:
            task = progress.add_task(description, total=total)
            token = _update.set(lambda **changes: progress.update(task, **changes))
            try:
                yield lambda amount: progress.advance(task, amount)
            finally:
                _update.reset(token)


def erasing() -> str:
    """What to print before a message, from any thread or process, so that it overwrites a bar.

    A bar is one line, with the cursor at its end, and is drawn again wherever the cursor then is.
    """
    return "\r\x1b[2K" if sys.stderr.isatty() and os.environ.get("TERM") != "dumb" else ""


@contextmanager
def whole_job(title: str) -> Iterator[None]:
    """One bar for a job of several stages. Inner bars name the stage, and `reached` moves it."""
    with bar(title):
        token = _staged.set(title)
        try:
            yield
        finally:
            _staged.reset(token)


def reached(share: float) -> None:
    """Say how much of the `whole_job` is done, if there is one."""
    if _staged.get() and (update := _update.get()):
        update(total=1, completed=share)


def track(items: Iterable[T], description: str, total: int | None = None) -> Iterator[T]:
    """Iterate under a bar."""
    with bar(description, len(items) if total is None and isinstance(items, Sized) else total) as advance:
        for item in items:
            yield item
            advance(1)
