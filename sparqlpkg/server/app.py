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

from sparqlpkg.errors import NotFoundError, UsageError, with_own_errors
from sparqlpkg.live.config import LearningConfig, make_config
from sparqlpkg.live.scheduler import Scheduler
from sparqlpkg.server import page
from sparqlpkg.server.access_log import AccessLog
from sparqlpkg.server.auth import OWNER, Authenticator
from sparqlpkg.server.catalog import Catalog, PackCatalog
from sparqlpkg.server.dispatch import Dispatcher, Fallback
from sparqlpkg.server.metrics import Metrics
from sparqlpkg.server.middleware import Middleware
from sparqlpkg.server.routes import Routes
from sparqlpkg.server.settings import Limits, is_loopback, read_duration, read_origin
from sparqlpkg.summaries.pack import is_pack, unpacked
from sparqlpkg.workspace import Workspace
from sparqlpkg.workspace.arguments import several
from sparqlpkg.workspace.folder import Folder
from sparqlpkg.workspace.live_folder import LiveFolder
from sparqlpkg.workspace.tokens import Tokens


@with_own_errors
def create_app(
    workspace: Workspace | str | os.PathLike[str] | None = None,
    name: str | os.PathLike[str] | None = None,
    *,
    user: str | None = None,
    fallback: bool = False,
    max_age: float | str | None = None,
    if_down: Literal["partial", "502"] = "partial",
    require_complete: bool = False,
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
    proxy: bool = False,
    record: bool = True,
) -> ASGIApp:
    """The endpoints and the page, as an ASGI application. The keywords are the flags of `serve` and `proxy`.

    It works with or without lifespan events, on any asyncio server.

    Args:
        workspace: A `Workspace` or its folder.
        name: The summary or the pack at /sparql. Default: the newest shared summary.
        user: Whose personal summary is meant: a name, an IP address or its hash.
        fallback: Forward to the source what the summary cannot prove.
        max_age: Forward rather than answer from anything older: seconds, or a text such as ``12h``.
        if_down: What to give when the source does not answer.
        require_complete: Give status 504 in place of a partial or approximate answer.
        learn: Keep a live summary for each user.
        method: The method of live summaries.
        budget: The budget of each live summary, or of the proxy.
        set: The method's options, as a mapping or as ``KEY=VALUE`` texts.
        host: Where the application will listen. Beyond loopback, callers need tokens.
        public: Open the shared summaries without a token.
        require_token: Ask for tokens on loopback too.
        cors: Origins whose pages may ask.
        workers: The number of processes for queries.
        timeout: Seconds for a query.
        memory: Megabytes for a worker.
        max_request: The most bytes in a request.
        max_result: The most bytes in an answer.
        max_queue: The most requests that wait for a worker.
        max_users: The most users with a live summary.
        access_log: A file to which each query is appended.
        proxy: Stand in front of the source at /sparql, as `sparqlpkg proxy` does.
        record: With `proxy`, add the queries to the workload.
    """
    _needs(
        "--fallback", fallback or proxy, max_age=max_age, if_down=None if if_down == "partial" else if_down
    )
    _needs("--learn", learn, method=method, budget=None if proxy else budget, set=set or None)
    _needs("proxy", proxy, no_record=None if record else True)
    if proxy and (learn or name is not None):
        raise UsageError("A proxy learns for everyone, and so takes neither --learn nor a summary's name.")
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
        folder, metrics, scheduler = catalog.folder, Metrics(), None
        authenticator = _authenticator(folder, require_token or not is_loopback(host), public, cors)
        age = read_duration(max_age)
        if fallback or learn:
            folder.source().close()
        if learn:
            config = make_config(folder, method, budget, set, age, catalog.shared_subset() is None)
            scheduler = _scheduler(config, limits, metrics)
        forwarding = Fallback(age, fail_if_down=str(if_down) == "502") if fallback else None
        dispatcher = Dispatcher(
            folder, workers or min(max(os.cpu_count() or 1, 2), 8), limits, forwarding, metrics
        )
        log = None if access_log is None else AccessLog(Path(access_log).absolute())
        routes = Routes(
            catalog, dispatcher, scheduler, metrics, log, limits, fallback, require_complete, proxy
        )
        listed, lifespan = [*routes.all(), *page.routes(catalog, dispatcher)], partial(_lifespan, routes)
        if proxy:
            from sparqlpkg.server.proxy_routes import ProxyRoutes

            own = ProxyRoutes(stack, routes, budget, age, record=record, fail_if_down=str(if_down) == "502")
            listed, lifespan = [*own.all(), *listed], partial(own.lifespan)
        router = Router(listed, lifespan=lifespan)
        app = Middleware(router, authenticator, metrics)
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
        raise UsageError("A pack cannot learn. Serve a workspace with --learn.")
    copy = stack.enter_context(unpacked(name))
    try:
        return PackCatalog(copy, Folder.open(path))  # for its tokens and its source
    except NotFoundError:
        if fallback:
            raise
        return PackCatalog(copy, Folder(copy, salt=os.urandom(16).hex()))


def _scheduler(config: LearningConfig, limits: Limits, metrics: Metrics) -> Scheduler:
    scheduler = Scheduler(config, limits.max_users, limits.memory << 20, metrics.learning_requests.inc)
    metrics.pending.set_function(lambda: scheduler.pending)
    metrics.models.set_function(lambda: scheduler.models)
    return scheduler


def _authenticator(folder: Folder, exposed: bool, public: bool, cors: str | Iterable[str]) -> Authenticator:
    tokens = Tokens(folder.path)
    if exposed and not public and not tokens.users():
        raise UsageError(
            "Beyond loopback, or with --require-token, callers need a token, and there is none. Make one with "
            "`sparqlpkg token add USER`, or open the shared summaries to all with --public."
        )
    return Authenticator(tokens, exposed, public, frozenset(map(read_origin, several(cors))))


@asynccontextmanager
async def _lifespan(routes: Routes, _: object) -> AsyncIterator[None]:
    if routes.scheduler:
        routes.scheduler.start()
    with suppress(Exception):  # whatever is wrong, the first request will say so
        await routes.dispatcher.warm_up(partial(routes.catalog.default, OWNER))
    try:
        yield
    finally:
        await routes.dispatcher.close()
        if routes.scheduler:
            await run_in_threadpool(routes.scheduler.stop)
