"""The page at ``/``: its files, and the few calls that it makes beside the SPARQL endpoints."""

from contextlib import suppress
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

from starlette.concurrency import run_in_threadpool
from starlette.requests import Request
from starlette.responses import FileResponse, JSONResponse, Response
from starlette.routing import BaseRoute, Route

from sparqlpkg.drawing.draw import summary_diagram
from sparqlpkg.drawing.svg import as_svg
from sparqlpkg.errors import ParseError
from sparqlpkg.proofs.prover import MISSING_LIMIT
from sparqlpkg.proofs.slices import spell
from sparqlpkg.server.catalog import Catalog, PackCatalog
from sparqlpkg.server.dispatch import Dispatcher
from sparqlpkg.server.routes import is_known
from sparqlpkg.sparql.display import short_name, visible
from sparqlpkg.sparql.parser import parse_query
from sparqlpkg.sparql.prefixes import DEFAULT
from sparqlpkg.stats.examples import examples_of
from sparqlpkg.summaries.files import read_summary

POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)
_FILE_HEADERS = {"Content-Security-Policy": POLICY, "Cache-Control": "no-cache"}
_PRIVATE = {"Cache-Control": "no-store"}
_STATIC = Path(__file__).with_name("static")
# Our own table, as the system's can be wrong, and a browser runs no module of the wrong type.
_TYPES = {".html": "text/html", ".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}
_HOTTEST = 5
_MOST_CHECKED = 20_000  # bytes; a longer query is parsed only by a worker, which has a time limit


def routes(catalog: Catalog, dispatcher: Dispatcher) -> list[BaseRoute]:
    files = {f"/static/{path.relative_to(_STATIC).as_posix()}": path for path in _STATIC.rglob("*.*")}
    files["/"] = files.pop("/static/index.html")
    return [
        *(Route(address, partial(_file, path)) for address, path in files.items()),
        Route("/api/drawing", partial(_drawing, catalog)),
        Route("/api/examples", partial(_examples, catalog)),
        Route("/api/settings", partial(_settings, catalog)),
        Route("/api/syntax", partial(_syntax, catalog), methods=["POST"]),
        Route("/api/missing", partial(_missing, catalog, dispatcher), methods=["POST"]),
    ]


async def _file(path: Path, _: Request) -> Response:
    return FileResponse(path, headers=_FILE_HEADERS, media_type=_TYPES.get(path.suffix, "text/plain"))


def _drawing(catalog: Catalog, request: Request) -> Response:
    with suppress(FileNotFoundError):  # it was replaced just now
        return JSONResponse(_picture(catalog.chosen(request)), headers=_PRIVATE)
    return JSONResponse(_picture(catalog.chosen(request)), headers=_PRIVATE)


@lru_cache(maxsize=32)
def _picture(generation: Path) -> dict[str, Any]:
    summary = read_summary(generation)
    diagram = summary_diagram(summary)
    hottest = sorted(summary.heat.items(), key=lambda item: -item[1])[:_HOTTEST]
    return {
        "svg": as_svg(diagram) if diagram.nodes else None,
        "caption": diagram.caption,
        "heat": [
            {"node": node, "label": visible(short_name(node)), "share": heat / hottest[0][1]}
            for node, heat in hottest
            if heat > 0
        ],
    }


def _examples(catalog: Catalog, request: Request) -> Response:
    workload = catalog.workload(request)
    examples = [] if workload is None else examples_of(workload)
    return JSONResponse({"examples": [vars(example) for example in examples]}, headers=_PRIVATE)


def _prefixes(catalog: Catalog) -> dict[str, str]:
    return DEFAULT | catalog.folder.source_prefixes()


def _settings(catalog: Catalog, request: Request) -> Response:
    settings = {"prefixes": _prefixes(catalog), "visitor": not is_known(request.scope["caller"])}
    return JSONResponse(settings, headers=_PRIVATE)


async def _short_query(request: Request) -> str | None:
    body = b""
    async for chunk in request.stream():
        if len(body := body + chunk) > _MOST_CHECKED:
            return None
    return body.decode(errors="replace")


async def _syntax(catalog: Catalog, request: Request) -> Response:
    """Where a query's fault is, so that the editor can point at it."""
    try:
        if (text := await _short_query(request)) is not None:
            await run_in_threadpool(parse_query, text, _prefixes(catalog))
    except ParseError as error:
        if error.prefix is None or not isinstance(catalog, PackCatalog):  # a pack has prefixes of its own
            fault = {"message": str(error), "line": error.line, "column": error.column}
            return JSONResponse({"fault": fault})
    return JSONResponse({"fault": None})


async def _missing(catalog: Catalog, dispatcher: Dispatcher, request: Request) -> Response:
    """The slices that the chosen summary would need to prove a query."""
    summary = catalog.chosen(request)
    if (text := await _short_query(request)) is None:
        return JSONResponse({"missing": None})
    missing = list(map(spell, await dispatcher.missing(summary, text)))
    return JSONResponse({"missing": missing, "more": len(missing) >= MISSING_LIMIT}, headers=_PRIVATE)
