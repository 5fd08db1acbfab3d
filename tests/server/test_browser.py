"""The page and the report in headless Chromium. Every test also fails on a console error or a foreign request."""

import csv
import json
import re
import shutil
from contextlib import contextmanager

import pytest
from playwright.sync_api import expect, sync_playwright

from sparqlpkg import Workspace
from sparqlpkg.shipped import shipped
from sparqlpkg.sparql.terms import literal
from tests.builders import EX, ex
from tests.proxy.proxying import catalogue_file, facet_of, figures, proxied, teach
from tests.report.logs import MARKUP, ingest, record, spam
from tests.server.serving import ask, author_of, caught_up, library, send, served

FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
DESKTOP, PHONE = {"width": 1280, "height": 800}, {"width": 375, "height": 700}
PATIENCE = 60_000  # milliseconds, for a busy machine

expect.set_options(timeout=PATIENCE)


@pytest.fixture(scope="module")
def browser():
    if not (chromium := shutil.which("chromium")):
        pytest.skip("chromium is not on PATH")
    with (
        sync_playwright() as playwright,
        playwright.chromium.launch(executable_path=chromium, args=FLAGS) as browser,
    ):
        yield browser


@contextmanager
def opened(browser, url, viewport=DESKTOP, routed=True, **options):
    """A `routed` page sends every request with no-cache, which a proxy obeys. Any other relies on its own policy."""
    faults = []
    home = url.partition("#")[0]

    def pass_own(route):
        if route.request.url.startswith(home):
            route.continue_()
        else:
            faults.append(f"a request to {route.request.url}")
            route.abort()

    with browser.new_context(viewport=viewport, **options) as context:
        context.set_default_timeout(PATIENCE)
        if routed:
            context.route("**/*", pass_own)
        page = context.new_page()
        page.on(
            "console", lambda message: message.type in ("error", "warning") and faults.append(message.text)
        )
        page.on("pageerror", lambda error: faults.append(error))
        page.on("dialog", lambda dialog: (faults.append(f"a dialog: {dialog.message}"), dialog.dismiss()))
        page.goto(url)
        yield page
        assert page.evaluate("document.documentElement.scrollWidth") <= viewport["width"]
        assert faults == []


def run(page, query):
    page.locator(".CodeMirror").click()
    page.keyboard.press("ControlOrMeta+A")
    page.keyboard.insert_text(query)
    page.keyboard.press("ControlOrMeta+Enter")


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    workspace = Workspace(tmp_path_factory.mktemp("demo"))
    workspace.source(shipped("logs") / "graph.ttl")
    workspace.ingest(shipped("logs") / "access.log", jobs=1)
    workspace.summarize("hot", budget="50%")
    workspace.summarize("groups", method="tcm", budget="30%")
    workspace.summarize("tree", method="isummary")
    return workspace


@pytest.fixture(scope="module")
def url(demo):
    with served(demo, workers=1) as url:
        yield f"{url}/"


@pytest.mark.parametrize("viewport", [DESKTOP, PHONE], ids=["desktop", "phone"])
def test_choose_a_summary_and_run_an_example(browser, demo, url, viewport):
    with opened(browser, url, viewport) as page:
        expect(page.locator("#caption")).to_contain_text("tree")
        expect(page.locator("nav a")).to_have_count(3)
        hot = page.get_by_role("link", name="hot")
        expect(hot).to_contain_text(f"demand · {demo.show('hot').triples:,} triples · ")
        hot.click()
        expect(page.locator("#caption")).to_contain_text("hottest")
        page.locator("#examples button").first.click()
        expect(page.locator("#kind")).to_have_text("complete")
        expect(page.locator("#kind")).to_be_in_viewport()
        rows = send(f"{url}api/examples").json()["examples"][0]["query"]
        count = len(ask(f"{url}summaries/hot/sparql", rows).json()["results"]["bindings"])
        assert count > 0
        expect(page.locator("#rows tbody tr")).to_have_count(count)


def test_marks_and_forms(browser, url):
    with opened(browser, f"{url}#name=hot") as page:
        run(page, "ASK { ?s ?p ?o FILTER(false) }")
        expect(page.locator("#kind")).to_have_text("partial")
        expect(page.locator("#rows")).to_have_text("false")
        run(page, r'CONSTRUCT { <urn:a> <urn:b> "x \"y\""@en, 1, [] } {}')
        expect(page.locator("#rows tbody tr")).to_have_count(3)
        expect(page.locator("#rows")).to_contain_text('x "y"@en')
        run(page, "SELECT * { ?s ?p ?o }")
        expect(page.locator("#size")).to_contain_text("first 500 of")

        page.get_by_role("link", name="groups").click()
        expect(page.locator("#caption")).to_contain_text("supernodes")
        expect(page.locator("#answer")).to_be_hidden()
        page.locator("#examples button").first.click()
        expect(page.locator("#kind")).to_have_text("approximate")


def test_a_syntax_error_shows_its_position(browser, url):
    with opened(browser, url) as page:
        run(page, "SELECT ?s {\n  ?s ?p ?o ) }")
        expect(page.locator("#error")).to_contain_text("line 2, column 12")
        expect(page.locator(".fault").first).to_contain_text(")")
        page.keyboard.press("Delete")
        page.get_by_role("button", name="Run", exact=True).click()
        expect(page.locator("#rows tbody tr").first).to_be_visible()
        expect(page.locator(".fault")).to_have_count(0)


def test_a_live_users_heat_moves(browser, tmp_path):
    with served(library(tmp_path), learn=True, fallback=True, method="apex2", budget=3, workers=1) as url:
        ask(f"{url}/users/cy/sparql", author_of(10))
        with opened(browser, f"{url}/#live=1&user=cy") as page:
            hottest = page.locator('#heat li[style*="--rank: 0"]')
            expect(page.locator("#name")).to_have_text("cy")
            expect(page.locator("#heat")).to_contain_text("book10")
            run(page, author_of(20))
            expect(page.locator("#kind")).to_have_text("forwarded")
            for _ in range(3):
                ask(f"{url}/users/cy/sparql", author_of(20))
            expect(hottest).to_have_text(re.compile("book20|writer6"))
            expect(page.locator("#drawing")).to_contain_text("book20")


def test_a_token_shows_its_own_users_data_only(browser, tmp_path):
    workspace = library(tmp_path)
    token = workspace.token("add", "bob").token
    with served(workspace, require_token=True, workers=1) as url:
        with opened(browser, f"{url}/", http_credentials={"username": "bob", "password": token}) as page:
            expect(page.locator("nav b")).to_have_text(["hot", "mine · bob"])
            expect(page.locator("#examples span")).to_have_text(["SELECT author · book2"])
        theirs = send(
            f"{url}/api/missing?name=mine&user=alice", "POST", "ASK {}", authorization=f"Bearer {token}"
        )
        assert theirs.status == 403
        for path in ("api/drawing?name=mine&user=alice", "api/examples?user=alice"):
            assert send(f"{url}/{path}", authorization=f"Bearer {token}").status == 403


def test_the_public_sees_no_logged_query(tmp_path):
    with served(library(tmp_path), public=True, workers=1) as url:
        assert send(f"{url}/api/examples").json() == {"examples": []}
        assert send(f"{url}/api/drawing?name=hot").status == 200
        assert send(f"{url}/api/drawing?name=mine&user=bob").status == 401
        assert "script-src 'self';" in send(f"{url}/").headers["Content-Security-Policy"]


def test_markup_stays_text(browser, workspace, tmp_path):
    (tmp_path / "graph.nt").write_text(f"{ex('a')} {ex('says')} {literal(MARKUP)} .\n")
    workspace.source(tmp_path / "graph.nt")
    asked = record(f'SELECT * {{ :a :says ?said FILTER(?said = "{MARKUP}") }}', MARKUP)
    ingest(workspace, [*spam(), *[asked] * 5])
    with served(workspace, workers=1) as url, opened(browser, f"{url}/") as page:
        expect(page.locator("#empty")).to_be_visible()
        workspace.summarize("mine", user=MARKUP, budget=5)
        expect(page.locator("#name")).to_contain_text(MARKUP)
        page.locator("#examples button").first.click()
        expect(page.locator("#rows td")).to_have_text(MARKUP)
        expect(page.locator("#drawing")).to_contain_text(MARKUP)
        expect(page.locator("main img, main script, nav img")).to_have_count(0)

    with opened(browser, workspace.report(tmp_path / "report.html").file.as_uri(), PHONE) as page:
        expect(page.locator("#templates")).to_contain_text(MARKUP)
        expect(page.locator("img, script")).to_have_count(0)


def test_the_report(browser, demo, tmp_path):
    file = demo.report(tmp_path / "report.html", budget=[30, 300]).file
    for viewport in (DESKTOP, PHONE):
        with opened(browser, file.as_uri(), viewport) as page:
            expect(page.locator(".template").first).to_contain_text(demo.stats().templates[0].id)
            expect(page.locator(".template svg").first).to_be_visible()
            expect(page.locator("#budget .f1 circle")).to_have_count(2)
            widths = page.locator("#budget polyline").evaluate_all(
                "lines => lines.map(line => parseFloat(getComputedStyle(line).strokeWidth))"
            )
            assert len(widths) == 3 and widths == sorted(set(widths), reverse=True)  # none can hide another
            expect(page.locator("#traffic .columns")).to_be_visible()


def test_late_examples_leave_a_writer_alone(browser, url):
    with opened(browser, url) as page:
        expect(page.locator("#examples button").first).to_be_visible()
        held = []
        page.route("**/api/examples*", lambda route: held.append(route))
        page.reload()
        page.locator(".CodeMirror").click()
        page.keyboard.press("ControlOrMeta+A")
        held[0].continue_()
        expect(page.locator("#examples button").first).to_be_visible()
        page.keyboard.insert_text("ASK {}")
        expect(page.locator(".CodeMirror-line")).to_have_text(["ASK {}"])


def downloaded(page, title):
    with page.expect_download() as waiting:
        page.get_by_role("button", name=f"Download {title}").click()
    return waiting.value.suggested_filename, waiting.value.path().read_bytes().decode()


def test_a_partial_answer_is_explained_followed_and_downloaded(browser, tmp_path):
    workspace = library(tmp_path)
    workspace.source(tmp_path / "graph.ttl", prefix=f"own={EX}")
    workspace.refresh("hot")
    with served(workspace, workers=1) as url, opened(browser, f"{url}/#name=hot", PHONE) as page:
        query = (
            r'SELECT * { ?book own:author ?who BIND("=1+1, \"é\"" AS ?text) BIND(-2 AS ?n) } ORDER BY ?book'
        )
        run(page, query)
        expect(page.locator("#advice li")).to_have_text(["* own:author *"])
        expect(page.locator("#advice")).to_contain_text("--fallback")
        assert page.locator("#rows").evaluate("rows => rows.scrollWidth <= rows.clientWidth")
        expect(page.locator("#rows tbody tr").first.locator("td:visible")).to_have_count(4)

        name, text = downloaded(page, "CSV")
        rows = list(csv.DictReader(text.splitlines()))
        assert (name, len(rows)) == ("partial-answer.csv", 3)
        assert rows[0] == {"book": f"{EX}book0", "who": f"{EX}writer0", "text": '\'=1+1, "é"', "n": "-2"}
        assert json.loads(downloaded(page, "JSON")[1]) == ask(f"{url}/sparql", query).json()

        page.get_by_role("button", name="own:book1").click()
        expect(page.locator("#rows td")).to_have_text(["own:author", "own:writer1"])
        page.get_by_role("button", name="Back").click()
        expect(page.locator("#rows tbody tr")).to_have_count(3)
        expect(page.locator("#back")).to_be_hidden()

        run(page, "CONSTRUCT WHERE { own:book0 own:author ?who }")
        expect(page.locator("#kind")).to_have_text("complete")
        expect(page.locator("#advice")).to_be_hidden()
        assert downloaded(page, "N-Triples") == (
            "answer.nt",
            f"{ex('book0')} {ex('author')} {ex('writer0')} .\n",
        )


def test_the_live_view_of_a_proxy(browser, workspace, tmp_path):
    workspace.source(catalogue_file(tmp_path))
    with proxied(workspace, workers=1) as url, opened(browser, f"{url}/", routed=False) as page:
        expect(page.locator("#templates")).to_contain_text("No requests yet")
        for kind in ("forwarded", "cached"):
            run(page, f'SELECT ?v {{ ?v <{EX}name> ?name FILTER(?name != "{MARKUP}") }}')
            expect(page.locator("#kind")).to_have_text(kind)
        expect(page.locator("#meaning")).to_contain_text("The source's own answer, stored")

        teach(url, facet_of)
        for book in range(100, 130):
            ask(f"{url}/sparql", facet_of(book))
        ask(f"{url}/sparql", "SELECT (RAND() AS ?r) {}")
        caught_up(url)
        found = figures(url)
        top = found["templates"][0]
        assert found["spared"] > 0
        expect(page.locator("#spared")).to_contain_text(f"{found['spared']} of {found['requests']}")
        expect(page.locator("#source > b")).to_have_text(str(found["source"]["requests"]))
        expect(page.locator("#budget")).to_contain_text(f"{found['budget']['slices']['triples']} triples in")
        expect(page.locator("#templates tbody tr").first.locator(".number")).to_have_text(
            [str(top[key]) for key in ("requests", "complete", "cached", "forwarded")]
        )
        random = next(one for one in found["templates"] if "RAND" in one["example"])
        expect(page.locator("#templates tr", has_text="RAND").locator(".why")).to_have_text(random["reason"])
        expect(page.locator("#templates")).to_contain_text(MARKUP)
        expect(page.locator("main img, main script")).to_have_count(0)

        page.locator("#templates .example").first.click()
        page.get_by_role("button", name="Run", exact=True).click()
        expect(page.locator("#kind")).to_have_text("complete")

        page.set_viewport_size(PHONE)
        assert page.locator("#templates").evaluate("rows => rows.scrollWidth <= rows.clientWidth")
        expect(page.locator("#slices")).to_contain_text(f"* {ex('facet0')} *")
        page.get_by_label("What to purge").select_option("predicate")
        page.get_by_label("IRI", exact=True).fill(f"{EX}facet0")
        page.get_by_role("button", name="Purge").click()
        expect(page.locator("#purge output")).to_contain_text("Removed 1 slice")


def test_the_public_gets_a_proxys_editor_only(browser, workspace, tmp_path):
    workspace.source(catalogue_file(tmp_path, 3))
    with proxied(workspace, workers=1, public=True) as url, opened(browser, f"{url}/") as page:
        run(page, facet_of(1))
        expect(page.locator("#rows td")).to_have_text("1.0")
        expect(page.locator("#facts")).to_contain_text("need a token")
        expect(page.locator("#tiles")).to_be_hidden()
