"""Putting the ASGI application together."""

import os
import weakref
from collections.abc import AsyncIterator, Iterable, Mapping
from contextlib import ExitStack, asynccontextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Literal

from starlette.concurrency import run_in_threadpool
from starlette.routing import Router
from starlette.types import ASGIApp

from sparqlpkg.errors import NotFoundError, UsageError
from sparqlpkg.server import page
from sparqlpkg.server.access_log import AccessLog
from sparqlpkg.server.catalog import Catalog, PocketCatalog
from sparqlpkg.server.course import plan_course
from sparqlpkg.server.dispatch import Dispatcher, Fallback
from sparqlpkg.server.gate import Gate
from sparqlpkg.server.guard import OWNER, Guard
from sparqlpkg.server.metrics import Metrics
from sparqlpkg.server.routes import Routes
from sparqlpkg.server.settings import Limits, is_loopback, read_duration, read_origin
from sparqlpkg.server.teacher import Teacher
from sparqlpkg.summaries.pack import is_pack, unpacked
from sparqlpkg.workspace import Workspace
from sparqlpkg.workspace.arguments import several
from sparqlpkg.workspace.folder import Folder
from sparqlpkg.workspace.live import LiveFolder
from sparqlpkg.workspace.tokens import Tokens


def create_app(
    workspace: Workspace | str | os.PathLike[str] | None = None,
    name: str | os.PathLike[str] | None = None,
    *,
    user: str | None = None,
    fallback: bool = False,
    max_age: float | str | None = None,
    if_down: Literal["partial", "502"] = "partial",
    learn: bool = False,
    method: str | None = None,
    budget: int | str | None = None,
    set: Mapping[str, object] | Iterable[str] | None = None,
    host: str = "127.0.0.1",
    public: bool = False,
    require_token: bool = False,
    cors: str | Iterable[str] = (),
    workers: int | None = None,
    timeout: float = Limits.timeout,
    memory: int = Limits.memory,
    max_request: int = Limits.max_request,
    max_result: int = Limits.max_result,
    max_queue: int = Limits.max_queue,
    max_users: int = Limits.max_users,
    access_log: str | os.PathLike[str] | None = None,
) -> ASGIApp:
    """The endpoints and the page, as an ASGI application. The keywords are the flags of `sparqlpkg serve`.

    `name` is the summary or the pack at /sparql. `host` only says where the application will listen, which
    decides who needs a token. It works with or without lifespan events, on any asyncio server.
    """
    _needs("--fallback", fallback, max_age=max_age, if_down=None if if_down == "partial" else if_down)
    _needs("--learn", learn, method=method, budget=budget, set=set or None)
    _needs("a summary's name", name is not None, user=user)
    if str(if_down) not in ("partial", "502"):
        raise UsageError(f"--if-down takes partial or 502, not {if_down!r}.")
    if workers is not None and workers < 1:
        raise UsageError(f"--workers must be more than 0, not {workers}.")
    limits = Limits(timeout, memory, max_request, max_result, max_queue, max_users)
    path = (workspace if isinstance(workspace, Workspace) else Workspace(workspace)).path
    with ExitStack() as stack:
        catalog = _catalog(
            stack, path, os.fspath(name) if name else None, user, fallback=fallback, learn=learn
        )
        folder, metrics, teacher = catalog.folder, Metrics(), None
        guard = _guard(folder, require_token or not is_loopback(host), public, cors)
        age = read_duration(max_age)
        if fallback or learn:
            folder.source().close()
        if learn:
            course = plan_course(folder, method, budget, set, age, catalog.shared_subset() is None)
            teacher = Teacher(course, limits, metrics)
        forwarding = Fallback(folder, age, fail_if_down=str(if_down) == "502") if fallback else None
        dispatcher = Dispatcher(workers or min(max(os.cpu_count() or 1, 2), 8), limits, forwarding, metrics)
        log = None if access_log is None else AccessLog(Path(access_log).absolute())
        routes = Routes(catalog, dispatcher, teacher, metrics, log, limits, fallback)
        router = Router([*routes.all(), *page.routes(catalog)], lifespan=partial(_lifespan, routes))
        app = Gate(router, guard, metrics)
        weakref.finalize(app, stack.pop_all().close)
    return app


def _needs(needed: str, present: bool, **flags: object) -> None:
    for flag, value in flags.items():
        if value is not None and not present:
            raise UsageError(f"--{flag.replace('_', '-')} needs {needed}.")


def _catalog(
    stack: ExitStack, path: Path, name: str | None, user: str | None, *, fallback: bool, learn: bool
) -> Catalog:
    if name is None or not is_pack(name):
        folder = Folder.open(path)
        return Catalog(folder, name, user, LiveFolder(folder) if learn else None)
    if learn:
        raise UsageError("A pocket copy cannot learn. Serve a workspace with --learn.")
    copy = stack.enter_context(unpacked(name))
    try:
        return PocketCatalog(copy, Folder.open(path))  # for its tokens and its source
    except NotFoundError:
        if fallback:
            raise
        return PocketCatalog(copy, Folder(copy, salt=os.urandom(16).hex()))


def _guard(folder: Folder, exposed: bool, public: bool, cors: str | Iterable[str]) -> Guard:
    tokens = Tokens(folder.path)
    if exposed and not public and not tokens.users():
        raise UsageError(
            "Beyond loopback, or with --require-token, callers need a token, and there is none. Make one with "
            "`sparqlpkg token add USER`, or open the shared summaries to all with --public."
        )
    return Guard(tokens, exposed, public, frozenset(map(read_origin, several(cors))))


@asynccontextmanager
async def _lifespan(routes: Routes, _: object) -> AsyncIterator[None]:
    if routes.teacher:
        routes.teacher.start()
    with suppress(Exception):  # whatever is wrong, the first request will say so
        await routes.dispatcher.warm_up(partial(routes.catalog.default, OWNER))
    try:
        yield
    finally:
        routes.dispatcher.close()
        if routes.teacher:
            await run_in_threadpool(routes.teacher.stop)
