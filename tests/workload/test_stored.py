"""The stored workload against the plain one in memory, and its upkeep."""

import pickle
import random
from datetime import UTC, datetime, timedelta

import pytest

from sparqlpkg import Error, Workspace
from sparqlpkg.sparql.parser import parse_query
from sparqlpkg.workload import persistent
from sparqlpkg.workload.record import Record
from sparqlpkg.workload.workload import DistinctQuery, MemoryWorkload, Request
from tests.workload.logs import access_log, all_stored_text, held, json_lines, query, saved, workload

START = datetime(2024, 3, 1, tzinfo=UTC)


@pytest.fixture(scope="module")
def pair(tmp_path_factory):
    """The same random requests, stored and in memory. The path needs quoting, in SQL and as a pattern."""
    rng, folder = random.Random(1), tmp_path_factory.mktemp("pair")
    records = [
        Record(
            rng.choice(
                ["spam", query(rng.randrange(9)), f"ASK {{ <urn:{rng.randrange(5)}> ?p <urn:0>, 7 }}"]
            ),
            rng.choice([None, "o'hara", *"abcdefghijk"]),
            rng.choice([None, *(START + timedelta(days=day) for day in range(6))]),
        )
        for _ in range(300)
    ]
    workspace = Workspace(folder / "it's [a]=*")
    log = [{"query": r.query, "user": r.user, "time": r.time and r.time.isoformat()} for r in records[:200]]
    workspace.ingest(saved(folder, "log", json_lines(*log)))
    workload(workspace).append(records[200:])
    ordered = sorted((r for r in records if r.query != "spam"), key=lambda r: r.time or START - timedelta(1))
    requests = (Request(DistinctQuery(r.query, parse_query(r.query).query), r.user, r.time) for r in ordered)
    return workload(workspace), MemoryWorkload(requests)


def assert_same(ours, plain):
    assert (len(ours), list(ours), list(reversed(ours))) == (len(plain), list(plain), list(reversed(plain)))
    assert list(ours.users().items()) == list(plain.users().items())
    assert ours.top_nodes(7) == plain.top_nodes(7)
    for node in ("<urn:0>", "<http://example.org/3>", "<urn:none>"):
        assert list(ours.mentioning(node).items()) == list(plain.mentioning(node).items())


def test_it_equals_the_workload_in_memory(pair, monkeypatch):
    monkeypatch.setattr(persistent, "_FIRST_PAGE", 17)
    assert_same(*pair)


def test_a_selection_survives_pickling(pair):
    ours, plain = pair
    until = START + timedelta(days=4)
    chosen = ours.select(since="2024-03-02", until=until).select(since=START)
    kept = MemoryWorkload(r for r in plain if r.time and START < r.time < until)
    assert_same(pickle.loads(pickle.dumps(chosen)), kept)
    with pytest.raises(Error, match="--since needs a time"):
        ours.select(since="soon")


def test_users_one_by_one(pair):
    ours, plain = pair
    expected = {user: list(plain.of_user(user)) for user in reversed(plain.users())}
    assert {user: list(ours.of_user(user)) for user in expected} == expected
    assert list(ours.select(user="o'hara")) == expected["o'hara"]
    assert len(ours.of_user("nobody")) == len(ours.select(user="a").select(user="b")) == 0


def test_an_empty_workload(tmp_path):
    empty = persistent.PersistentWorkload(tmp_path / "none", "salt")
    assert_same(empty, MemoryWorkload([]))
    assert empty.totals().queries == 0
    assert not (tmp_path / "none").exists()


def test_robots(workspace, tmp_path):
    def asking(user, count=1, every=1, **more):
        times = (START + timedelta(seconds=n * every) for n in range(count))
        return [{"query": query(1), "user": user, "time": time.isoformat(), **more} for time in times]

    records = [
        *asking("person", 100, every=20, agent="Mozilla/5.0 Firefox/99"),
        *asking("times cut to the hour", 100, every=0),
        *asking("vouched for", agent="curl/8", robot=False),
        *asking("named", robot=True),
        *asking("crawler", agent="Googlebot/2.1"),
        *asking("burst", 60),
        *asking("steady", 600, every=5),
    ]
    workspace.ingest(saved(tmp_path, "log", json_lines(*records)))
    with workload(workspace).connection() as database:
        reasons = dict(database.execute('SELECT DISTINCT "user", reason FROM robots').fetchall())
    assert reasons == {"named": "log", "crawler": "agent", "burst": "rate", "steady": "rate"}
    assert list(workload(workspace).select(robots=False).users()) == [
        "person",
        "times cut to the hour",
        "vouched for",
    ]


def test_small_writes_are_compacted_under_a_reader(workspace, tmp_path):
    workspace.ingest(saved(tmp_path, "log", access_log(3)))
    snapshot, writer = workload(workspace), workload(workspace)
    before = list(snapshot)
    with snapshot.connection() as database:
        for number in range(20):
            writer.append([Record(query(f"live{number}"), "192.0.2.9", START)])
        assert database.execute("SELECT count(text) FROM queries").fetchall() == [(3,)]
    writer.append([Record(query("live0"), time=START)])
    assert len(list(workspace.path.glob("workload/records/*"))) < 10
    assert list(snapshot) == before
    assert [text for (text,) in held(workspace, "text")[3:]] == [query(f"live{n % 20}") for n in range(21)]
    assert workload(workspace).totals().distinct == 23
    assert "192.0.2" not in all_stored_text(workspace)


def test_forgetting_erases_a_user_for_good(workspace, tmp_path):
    pairs = [("ann", "secret"), ("ann", "shared"), ("bob", "shared"), (None, "other")]
    log = saved(tmp_path, "log", json_lines(*({"query": query(name), "user": user} for user, name in pairs)))
    workspace.ingest(log)
    workload(workspace).append([Record(query("secret2"), "ann")])
    with workload(workspace).connection():
        assert workload(workspace).forget("ann") == 3
    assert "secret" not in all_stored_text(workspace) and "'ann'" not in all_stored_text(workspace)
    assert workspace.ingest(log).queries == 0
    assert held(workspace, 'text, "user"') == [(query("shared"), "bob"), (query("other"), None)]


def test_check_rebuilds_what_is_derived_and_names_what_is_not(workspace, tmp_path):
    workspace.ingest(saved(tmp_path, "log", access_log(9)))
    before = held(workspace, "text, nodes")
    assert workload(workspace).check() == persistent.Checked([], [])
    [digests], [records] = (
        list(workspace.path.glob(f"workload/{table}/*")) for table in ("digests", "records")
    )
    digests.write_bytes(digests.read_bytes()[:-9])
    with pytest.raises(Error, match="sparqlpkg check"):
        list(workload(workspace))
    assert workload(workspace).check() == persistent.Checked([], [digests])
    digests.rename(digests.with_name(digests.name.replace(".", ".older", 1)))
    assert held(workspace, "text, nodes") == before
    records.write_bytes(records.read_bytes().replace(b"PAR1", b"PAR2", 1))
    assert workload(workspace).check().damaged == [records]


def test_parts_outlive_a_lost_manifest(workspace, tmp_path):
    workspace.ingest(saved(tmp_path, "log", access_log(3)))
    (workspace.path / "workload/manifest.json").unlink()
    with pytest.raises(Error, match=r"manifest\.json is missing"):
        workspace.ingest(tmp_path / "log")
    assert list(workspace.path.glob("workload/records/*"))
