"""The page and the report in headless Chromium. Every test also fails on a console error or a foreign request."""

import re
import shutil
from contextlib import contextmanager

import pytest
from playwright.sync_api import expect, sync_playwright

from sparqlpkg import Workspace
from sparqlpkg.shipped import shipped
from sparqlpkg.sparql.terms import literal
from tests.builders import ex
from tests.report.logs import MARKUP, ingest, record, spam
from tests.server.serving import ask, author_of, library, send, served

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
def opened(browser, url, viewport=DESKTOP, **options):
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
