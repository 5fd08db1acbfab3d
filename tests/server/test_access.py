"""Every server here listens on 127.0.0.1. `host` only tells the application where it is meant to listen."""

import base64
import shutil
from urllib.parse import quote

import pytest

from sparqlpkg import Error, Workspace, create_app
from tests.server.serving import ask, author, author_of, caught_up, send, served

FOREIGN = "https://elsewhere.example"
ASK = "query=ASK%7B%7D"
SHARED = [f"/sparql?{ASK}", f"/summaries/hot/sparql?{ASK}", "/", "/api/summaries", "/api/drawing?name=hot"]
PERSONAL = [
    f"/users/USER/sparql?{ASK}",
    f"/summaries/mine/sparql?user=USER&{ASK}",
    "/summaries/mine/sparql?user=USER",
    "/api/summaries?user=USER",
    "/api/drawing?name=mine&user=USER",
    "/api/drawing?live=1&user=USER",
    "/api/examples?user=USER",
]


def statuses(url, paths, user="", **headers):
    return {send(url + path.replace("USER", user), **headers).status for path in paths}


def listed(url, **headers):
    entries = send(f"{url}/api/summaries", **headers).json()["summaries"]
    return {(entry["name"], entry["user"]) for entry in entries if not entry["live"]}


@pytest.fixture(scope="module")
def guarded(shared_library, tmp_path_factory):
    workspace = Workspace(shutil.copytree(shared_library.path, tmp_path_factory.mktemp("guarded") / "w"))
    bearer = f"Bearer {workspace.token('add', 'alice').token}"
    with served(workspace, host="0.0.0.0", learn=True, method="apex2-n", budget=5) as url:
        yield workspace, url, bearer


def test_beyond_loopback_a_server_does_not_start_without_a_token(shared_library):
    with pytest.raises(Error, match="token add"):
        create_app(shared_library, host="0.0.0.0")


def test_beyond_loopback_nothing_but_health_opens_without_a_token(guarded):
    _, url, _ = guarded
    for headers in ({}, {"authorization": "Bearer spk_0"}, {"authorization": "Basic é"}):
        assert statuses(url, [*SHARED, *PERSONAL, "/metrics"], "alice", **headers) == {401}
    assert "Basic" in send(f"{url}/").headers["WWW-Authenticate"]
    assert send(f"{url}/health").json() == {"status": "ok"}


def test_a_token_opens_its_users_data_and_the_shared_summaries_only(guarded):
    _, url, bearer = guarded
    assert statuses(url, [*SHARED, *PERSONAL], "alice", authorization=bearer) == {200}
    for other in ("bob", "nobody", "Alice"):
        assert statuses(url, PERSONAL, other, authorization=bearer) == {403}
    assert ask(f"{url}/summaries/mine/sparql", "ASK {}", {"user": "bob"}, authorization=bearer).status == 403
    assert listed(url, authorization=bearer) == {("hot", None), ("mine", "alice")}
    assert "book2" not in send(f"{url}/api/examples", authorization=bearer).text
    assert "mine" not in send(f"{url}/summaries/other/sparql", authorization=bearer).text


def test_a_token_also_serves_as_the_password(guarded):
    _, url, bearer = guarded
    basic = "Basic " + base64.b64encode(f"anyone:{bearer.split()[1]}".encode()).decode()
    assert ask(f"{url}/sparql", author_of(0), authorization=basic).values == author(0)
    assert ask(f"{url}/sparql", author_of(0), authorization=basic, origin=FOREIGN).status == 403


def test_tokens_are_stored_hashed_and_revoked_at_once(guarded):
    workspace, url, _ = guarded
    first, second = (workspace.token("add", "carol").token for _ in range(2))
    files = [file for file in workspace.path.glob("access/*") if file.is_file()]
    assert files and not any(first.encode() in file.read_bytes() for file in files)

    def opened():
        return [send(f"{url}/", authorization=f"Bearer {token}").status for token in (first, second)]

    assert opened() == [200, 200]
    assert workspace.token("revoke", first).revoked == 1
    assert opened() == [401, 200]
    workspace.token("revoke", "carol")
    assert opened() == [401, 401]


def test_public_opens_the_shared_summaries_only(own_library):
    with served(own_library, host="0.0.0.0", public=True) as url:
        assert statuses(url, SHARED, host="data.example") == {200}
        assert statuses(url, [*PERSONAL, "/metrics"], "alice") == {401}
        assert listed(url) == {("hot", None)}
        assert send(f"{url}/api/examples").json()["examples"] == []


def test_a_personal_summary_at_the_main_endpoint_stays_personal(shared_library):
    with served(shared_library, "mine", user="bob", public=True) as url:
        assert ask(f"{url}/sparql", author_of(2)).status == 401


def test_on_loopback_the_owner_sees_all(url):
    assert listed(url) == {("hot", None), ("mine", "alice"), ("mine", "bob")}


def test_a_proxied_request_from_afar_needs_a_token(url):
    assert statuses(url, SHARED, x_forwarded_for="203.0.113.7") == {401}


def test_on_loopback_the_host_must_be_this_machine(url):
    for host in ("rebound.example", "localhost.rebound.example", "127.0.0.1.example:80", "x@localhost", ""):
        assert statuses(url, SHARED, host=host) == {403}
    for host in ("localhost:1234", "LOCALHOST", "[::1]:80"):
        assert statuses(url, SHARED, host=host) == {200}


def test_a_page_of_another_origin_can_neither_read_nor_teach(own_library):
    with served(own_library, learn=True, method="apex2-n", budget=5) as url:
        for headers in (
            {"origin": FOREIGN},
            {"origin": "null"},
            {"origin": "http://127.0.0.1:1"},
            {"sec_fetch_site": "cross-site"},
            {"sec_fetch_site": "same-site", "sec_fetch_dest": "document"},
            {"referer": f"{FOREIGN}/page"},
        ):
            response = send(f"{url}/users/eve/sparql?{ASK}", **headers)
            assert (response.status, response.headers["Access-Control-Allow-Origin"]) == (403, None)
        assert send(f"{url}/", sec_fetch_site="cross-site", sec_fetch_dest="document").status == 200
        assert (
            ask(f"{url}/users/dan/sparql", "ASK {}", origin=url, sec_fetch_site="same-origin").status == 200
        )
        caught_up(url)
    assert own_library.stats().queries == 4


def test_cors_is_for_the_named_origins_and_covers_errors(shared_library):
    with served(shared_library, cors=f"{FOREIGN}/") as url:
        for query, status in ((author_of(0), 200), ("junk", 400)):
            response = ask(f"{url}/sparql", query, origin=FOREIGN, sec_fetch_site="cross-site")
            assert (response.status, response.headers["Access-Control-Allow-Origin"]) == (status, FOREIGN)
            assert "Sparqlpkg-Answer" in response.headers["Access-Control-Expose-Headers"]
        preflight = send(f"{url}/sparql", "OPTIONS", origin=FOREIGN, access_control_request_method="POST")
        assert "Content-Type" in preflight.headers["Access-Control-Allow-Headers"]
        assert ask(f"{url}/sparql", "ASK {}", origin="https://third.example").status == 403


def test_cors_for_everyone_opens_the_shared_summaries_only(shared_library):
    with served(shared_library, cors="*") as url:
        assert statuses(url, SHARED, origin=FOREIGN) == {200}
        assert statuses(url, PERSONAL, "alice", origin=FOREIGN) == {401}


def test_names_cannot_reach_outside_the_workspace(own_library):
    shutil.copytree(own_library.path / "summaries" / "hot", own_library.path.parent / "outside")
    before = set(own_library.path.parent.iterdir())
    with served(own_library, learn=True, method="apex2-n", budget=5) as url:
        for name in (
            "..",
            "../../outside",
            "..\\x",
            str(own_library.path.parent / "outside"),
            "a\0b",
            "x" * 300,
        ):
            name = quote(name, safe="")
            paths = [
                f"/users/{name}/sparql?{ASK}",
                f"/summaries/{name}/sparql?{ASK}",
                f"/api/drawing?name={name}",
            ]
            assert statuses(url, [*paths, f"/summaries/mine/sparql?user={name}&{ASK}"]) <= {400, 404}
    assert set(own_library.path.parent.iterdir()) == before


def test_the_token_commands(cli, own_library):
    token = cli("token", "add", "192.0.2.1").stdout.strip()
    assert token.startswith("spk_")
    assert "ip-" in cli("token", "list").stdout
    assert "192.0.2.1" not in (own_library.path / "access" / "tokens.json").read_text()
    cli("token", "revoke", "192.0.2.1")
    assert token not in cli("token", "revoke", token, status=1).output
    assert "cannot name a user" in cli("token", "add", "../x", status=2).output
