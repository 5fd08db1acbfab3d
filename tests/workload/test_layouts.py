"""The logs that people bring: each gives its queries, with the user, time, agent, status and duration that it holds."""

import json
from datetime import datetime
from pathlib import Path
from urllib.parse import quote, quote_plus

import pytest

import sparqlpkg
from sparqlpkg import streams
from sparqlpkg.workload.ingest.logs import Choices, logs_in
from sparqlpkg.workload.ingest.staging import records_of
from tests.workload.logs import json_lines, saved

CASES = Path(__file__).parent / "cases"
THREE = [
    "SELECT ?o WHERE { <http://example.org/a> <http://example.org/p> ?o }",
    'SELECT ?s WHERE { ?s <http://example.org/name> "Ada L" } LIMIT 5',
    "ASK { <http://example.org/b> ?p ?o }",
]
CLIENTS = ["192.0.2.1", "192.0.2.2", "198.51.100.7"]
AGENT = "Mozilla/5.0 (X11; Linux x86_64)"


def read(path, **choices):
    with streams.inputs(path) as found:
        return [record for log in logs_in(str(path), found, Choices(**choices)) for record in records_of(log)]


def clock(record):
    return record.time and f"{record.time:%Y-%m-%d %H:%M:%S}"


# A file with THREE: its users, whether it has times, and its agent, status and seconds.
OF_THREE = {
    "alb.log": (CLIENTS, True, AGENT, 200, 0.251),
    "caddy.json": (CLIENTS, True, AGENT, 200, 0.25),
    "cloudfront.log": (CLIENTS, True, AGENT, 200, 0.25),
    "docker-json.log": (CLIENTS, True, AGENT, 200, None),
    "fuseki-compose.log": (None, False, None, 200, 0.25),
    "fuseki-custom.log": (None, True, None, 200, 0.25),
    "haproxy.log": (CLIENTS, True, None, 200, 0.109),
    "iis.log": (CLIENTS, True, AGENT, 200, 0.25),
    "name-tab-query.tsv": (None, False, None, None, None),
    "neptune-audit.log": (CLIENTS, True, None, None, None),
    "neptune-slow.json": (None, True, None, 200, 6.25),
    "nginx-body.json": (CLIENTS, True, AGENT, 200, 0.25),
    "nginx-body.log": (CLIENTS, True, AGENT, 200, None),
    "nginx-xff.log": (CLIENTS, True, AGENT, 200, None),
    "stardog-qlog.csv": (["user0", "user1", "user2"], True, None, None, 0),
    "traefik.json": (CLIENTS, True, AGENT, 200, 0.25),
    "wdqs-event.json": (CLIENTS, True, AGENT, 200, 0.25),
}
FOUR = {
    "user": ["anna", "bob", "carla", "anna"],
    "time": ["2024-03-01 09:15:00", "2024-03-02 14:30:10", "2024-03-14 18:45:20", "2024-04-03 23:05:30"],
    "status": [200, 200, 500, 200],
    "seconds": [0.25, 1.5, 1234.75, 0.125],
}
OTHERS = {
    "browser.har": {"time": ["2024-03-01 09:15:00", "2024-03-01 09:15:01"], "seconds": [0.1205, 0.099]},
    "count.csv": {"repeats": [5000, 2]},
    "qlever-ip.log": {"user": ["192.0.2.1"], "seconds": [0.25]},
    "qlever-mixed.log": {"user": [None, "192.0.2.1"], "time": ["2026-08-21 10:00:00"] * 2},
    "queries.xlsx": FOUR,
    "semi.sparql": {"line": [1, 2]},
    "shacl-example.ttl": {
        "query": ["PREFIX ex: <http://example.org/>\nSELECT ?town WHERE {\n    ?town a ex:Town .\n}"]
    },
    "thousands.csv": FOUR,
    "time-is-duration.csv": {"time": [None, None], "seconds": [None, None]},
    "two.rq": {"line": [1, 6]},
    "units.csv": {"seconds": [0.25, 1.5]},
    "username.csv": {"user": ["ann", "bob"], "time": ["2024-03-01 09:15:00", "2024-03-01 09:16:00"]},
}


@pytest.mark.parametrize("name", sorted(file.name for file in CASES.iterdir()))
def test_case(name):
    records = read(CASES / name)
    for record in records:
        sparqlpkg.parse(record.query)
    if name in OF_THREE:
        users, timed, *rest = OF_THREE[name]
        assert [(r.query, r.user, clock(r), r.agent, r.status, r.seconds) for r in records] == [
            (THREE[n], users and users[n], f"2026-03-03 10:00:0{n}" if timed else None, *rest)
            for n in range(3)
        ]
    else:
        for field, values in OTHERS[name].items():
            assert [clock(r) if field == "time" else getattr(r, field) for r in records] == values


Q = 'SELECT ?s WHERE {\n  ?s <http://example.org/a%25b> "café, 1+1"\n} LIMIT 5'
URL, FORM = f"/sparql?format=json&query={quote(Q, safe='')}", f"query={quote_plus(Q)}"
IP, ISO, CLF, UNIX = "192.0.2.1", "2026-03-03T10:00:00Z", "03/Mar/2026:10:00:00 +0000", 1772532000
COMBINED = f'{IP} - - [{CLF}] "GET {URL} HTTP/1.1" 200 512 "http://example.org/?query=ASK+%7B%7D" "{AGENT}"'
PROXIED = COMBINED.replace(IP, "10.0.0.9")
POSTED = f'{IP} - - [{CLF}] "POST /sparql HTTP/1.1" 200 512 "http://example.org/?query=ASK+%7B%7D" "{AGENT}"'
ALL, UNTIMED = (IP, AGENT, 200, 0.25), (IP, AGENT, 200, None)

# A line with Q at the time ISO, and its user, agent, status and seconds.
LINES = {
    "varnish": (COMBINED.replace("GET /", "GET http://example.org/"), UNTIMED),
    "traefik": (f'{COMBINED} 7 "sparql@docker" "http://10.0.0.2:80" 250ms', ALL),
    "ingress-nginx": (f"{COMBINED} 420 0.250 [default-sparql-80] [] 10.0.0.2:80 512 0.249 200 ab12", ALL),
    "two proxies": (f'{PROXIED} "{IP}, 10.0.0.8"', UNTIMED),
    "labelled": (f'{PROXIED} upstream="10.0.0.2:80" xff="{IP}" rt=0.250', ALL),
    "not forwarded": (f'{COMBINED} "-" "10.0.0.2:80"', UNTIMED),
    "login": (PROXIED.replace("- -", "- ann") + f' "{IP}"', ("ann", AGENT, 200, None)),
    "bare body": (f"{POSTED} {FORM} 0.250", ALL),
    "json body": (f"{POSTED} {json.dumps(json.dumps({'query': Q}))}", UNTIMED),
    "envoy": (
        f'[{ISO}] "GET {URL} HTTP/2" 200 - 0 512 250 249 "{IP}" "{AGENT}" "ab-12" "10.0.0.3" "10.0.0.2:80"',
        ALL,
    ),
    "istio": (
        f'[{ISO}] "GET {URL} HTTP/1.1" 200 - via_upstream - "-" 0 512 250 249 "-" "{AGENT}" "ab-12" "sparql:80" '
        f'"10.0.0.2:80" inbound|80|| 127.0.0.6:4 10.0.0.2:80 {IP}:3333 - default',
        ALL,
    ),
    "haproxy with headers": (
        f"10.0.0.9:5 [03/Mar/2026:10:00:00.000] web~ s/1 0/0/1/249/250 200 512 - - ---- 1/1/0/0/0 0/0 "
        f'{{{IP}|{AGENT}}} "GET https://example.org{URL} HTTP/2.0"',
        ALL,
    ),
    "haproxy on IPv6": (
        f'2001:db8::1:50123 [03/Mar/2026:10:00:00.000] w s/1 0/0/1/249/250 200 5 - - ---- 1/1/0/0/0 0/0 "GET {URL}"',
        ("2001:db8::1", None, 200, 0.25),
    ),
    "classic ELB": (
        f'{ISO} lb {IP}:2817 10.0.0.1:80 0.0001 0.2498 0.0001 200 200 0 29 "GET http://a.org:80{URL} HTTP/1.1" '
        f'"{AGENT}" - -',
        ALL,
    ),
    "squid": (
        f"{UNIX}.000    250 {IP} TCP_MISS/200 512 GET http://a.org{URL} - DIRECT/10.0.0.2 -",
        (IP, None, 200, None),
    ),
    "bars": (f'[GIN] 2026/03/03 10:00:00 | 200 | 250ms | {IP} | GET "{URL}"', (IP, None, 200, 0.25)),
    "neptune": (
        f'{UNIX}000, {IP}:3, 10.0.0.5:8182, HTTP_POST, [unknown], [unknown], "Request(version: HTTP/1.1) POST '
        f'/sparql HTTP/1.1 Host: db:8182 User-Agent: {AGENT} Accept: */*", {FORM}',
        (IP, AGENT, None, None),
    ),
    "logfmt": (f'time={ISO} method=GET path="{URL}" fwd="{IP}" service=250ms status=200 ua="{AGENT}"', ALL),
    "ltsv": (f"time:{CLF}\thost:{IP}\treq:GET {URL} HTTP/1.1\tstatus:200\tua:{AGENT}\treqtime:0.25", ALL),
    "w3c, encoded twice": (
        "#Fields: date time c-ip cs-uri-query sc-status cs(User-Agent) time-taken x-forwarded-for\n"
        f"2026-03-03\t10:00:00\t10.0.0.9\t{FORM.replace('%', '%25')}\t200\t{quote(quote(AGENT))}\t0.250\t{IP}",
        ALL,
    ),
    "application": (
        f"2026-03-03 10:00:00,000 INFO [{IP}] Ran query: {Q} (took 250 ms)",
        (IP, None, None, 0.25),
    ),
}
OBJECTS = {
    "google": {
        "httpRequest": {
            "requestUrl": f"https://a.org{URL}",
            "status": 200,
            "userAgent": AGENT,
            "remoteIp": IP,
        }
        | {"serverIp": "10.0.0.2", "latency": "0.250s", "referer": "https://a.org/?query=ASK+%7B%7D"},
        "timestamp": ISO,
    },
    "azure": {
        "timeStamp": ISO,
        "properties": {"clientIP": IP, "requestUri": "/sparql", "requestQuery": FORM, "userAgent": AGENT}
        | {"httpStatus": 200, "timeTaken": 0.25, "host": "a.org"},
    },
    "cloudflare": {"ClientIP": IP, "ClientRequestURI": URL, "ClientRequestUserAgent": AGENT}
    | {
        "EdgeResponseStatus": 200,
        "EdgeStartTimestamp": UNIX * 10**9,
        "EdgeEndTimestamp": UNIX * 10**9 + 25 * 10**7,
    },
    "fastly": {
        "timestamp": ISO,
        "time_elapsed": 250_000,
        "client_ip": IP,
        "geo_city": "oslo",
        "request": "GET",
    }
    | {"host": "a.org", "url": URL, "request_user_agent": AGENT, "response_status": 200},
    "envoy json": {
        "start_time": ISO,
        "path": URL,
        "response_code": 200,
        "response_flags": "-",
        "duration": 250,
    }
    | {"x_forwarded_for": IP, "user_agent": AGENT, "upstream_host": "10.0.0.2:80"},
    "caddy behind a proxy": {
        "ts": UNIX,
        "request": {
            "remote_ip": "10.0.0.9",
            "uri": URL,
            "headers": {"User-Agent": [AGENT], "X-Forwarded-For": [IP]},
        },
        "duration": 0.25,
        "status": 200,
        "resp_headers": {"Date": ["Mon, 01 Jan 2001 00:00:00 GMT"]},
    },
    "elastic": {
        "@timestamp": ISO,
        "source": {"ip": IP},
        "url": {"query": FORM},
        "user_agent": {"original": AGENT},
    }
    | {"http": {"response": {"status_code": 200}}, "event": {"duration": 250_000_000}},
    "unknown key": {
        "ts": UNIX,
        "ip": IP,
        "agent": AGENT,
        "status": "200 OK",
        "took_ms": 250,
        "a": {"b": {"c": Q}},
    },
    "message": {"id": 7, "message": f"{COMBINED} 0.250"},
}
LINES |= {name: (json.dumps(value), ALL) for name, value in OBJECTS.items()}
DOCUMENTS = {
    "array": lambda value: json.dumps([value, value], indent=1),
    "later array": lambda value: json.dumps({"pages": [{"id": 1}], "data": {"events": [value, value]}}),
    "pretty objects": lambda value: json.dumps(value, indent=1) * 2,
    "by name": lambda value: json.dumps({"first": value, "second": value}),
    "batches": lambda value: json_lines({"records": [value]}, {"records": [value]}),
}


def each_line(wrap):
    return lambda text: "".join(f"{wrap(line)}\n" for line in text.split("\n"))


def docker(line, end="\n"):
    return json.dumps({"log": line + end, "stream": "stdout", "time": ISO})


WRAPPERS = {
    "none": each_line(str),
    "docker": each_line(docker),
    "compose": each_line(lambda line: f"\x1b[36mweb-1  |\x1b[0m {line}"),
    "compose with times": each_line(lambda line: f"web  | {ISO} {line}"),
    "cri": each_line(lambda line: f"{ISO} stdout F {line}"),
    "cri, split": each_line(lambda line: f"{ISO} stdout P {line[:30]}\n{ISO} stdout F {line[30:]}"),
    "kubectl": each_line(lambda line: f"[pod/web-1/web] {line}"),
    "journald": lambda text: (
        "-- Boot 1 --\n" + each_line(lambda line: f"Mar 03 10:00:00 vm web[8]: {line}")(text)
    ),
    "journald iso": each_line(lambda line: f"2026-03-03T11:00:00+0100 vm web[8]: {line}"),
    "journald json": each_line(
        lambda line: json.dumps({"__REALTIME_TIMESTAMP": f"{UNIX}000000", "MESSAGE": line})
    ),
    "rfc 5424": each_line(lambda line: f"<134>1 {ISO} vm web 8 - - {line}"),
}


def fields(records):
    return [(r.query, clock(r), (r.user, r.agent, r.status, r.seconds)) for r in records]


@pytest.mark.parametrize("name", LINES)
def test_a_layout_within_each_wrapper(tmp_path, name):
    line, expected = LINES[name]
    for wrapper, wrap in WRAPPERS.items():
        records = read(saved(tmp_path, "log", wrap(f"{line}\n{line}")))
        assert fields(records) == [(Q, "2026-03-03 10:00:00", expected)] * 2, wrapper


@pytest.mark.parametrize("name", OBJECTS)
def test_an_object_within_each_document(tmp_path, name):
    for document, write in DOCUMENTS.items():
        records = read(saved(tmp_path, "log", write(OBJECTS[name])))
        assert fields(records) == [(Q, "2026-03-03 10:00:00", ALL)] * 2, document


@pytest.mark.parametrize("wrapper", WRAPPERS)
def test_entries_of_several_lines_within_a_wrapper(tmp_path, wrapper):
    start = "10:00:00 INFO  Fuseki          :: [1]"
    fuseki = f"{start} POST http://a/ds\n{start}   => User-Agent: {AGENT}\n{start} Query = {Q}\n{start} 200 OK (250 ms)"
    [record] = read(saved(tmp_path, "log", WRAPPERS[wrapper](fuseki)))
    assert (record.query, record.agent, record.seconds) == (Q, AGENT, 0.25)
    assert clock(record) == (
        None if wrapper in ("none", "compose", "kubectl", "journald") else "2026-03-03 10:00:00"
    )
    qlever = (
        f"2026-03-03 10:00:00.000 - INFO: Processing the following SPARQL query from ::1: [pin result]\n{Q}"
    )
    [record] = read(saved(tmp_path, "log", WRAPPERS[wrapper](qlever)))
    assert (record.query, record.user) == (Q, "::1")


def test_another_container_does_not_write_into_a_query(tmp_path):
    log = "db-1 | 10:00:00 INFO  Fuseki :: [1] Query = ASK {\nweb-1 | ready\ndb-1 | }\n"
    assert [record.query for record in read(saved(tmp_path, "log", log))] == ["ASK {\n}"]


def test_a_line_that_docker_split_is_joined(tmp_path):
    line = COMBINED.replace("format=json", "x=" + "y" * 17_000)
    log = f"{docker(line[:16_384], '')}\n{docker(line[16_384:])}\n"
    assert [record.query for record in read(saved(tmp_path, "log", log))] == [Q]


def test_an_error_about_a_request_does_not_count_it_twice(tmp_path):
    error = f'2026/03/03 10:00:00 [error] 7#7: *1 timed out, client: {IP}, request: "GET {URL} HTTP/1.1"'
    assert len(read(saved(tmp_path, "log", f"{error}\n{COMBINED}\n"))) == 1


@pytest.mark.parametrize(
    ("column", "value", "seconds"),
    [
        ("duration", "1m30s", 90),
        ("duration", "PT1.5S", 1.5),
        ("elapsed", "00:01:01.5", 61.5),
        ("Duration (ms)", "1 234,5", 1.2345),
        ("latency_us", "250", 0.00025),
        ("seconds", "1.234,75", 1234.75),
        ("time", "250 ms", 0.25),
        ("latency", "250", None),
    ],
)
def test_spellings_of_a_duration(tmp_path, column, value, seconds):
    [record] = read(saved(tmp_path, "log", f"query\t{column}\nASK {{}}\t{value}\n"))
    assert (record.seconds, record.time) == (seconds, None)


def test_queries_of_one_file_share_its_prefixes_and_end_only_outside_strings(tmp_path):
    first = 'PREFIX e: <urn:e:>\nPREFIX f: <urn:f:>\nASK { e:a ?p """}\nASK {};\n""" } # };\n'
    records = read(saved(tmp_path, "all.rq", f"{first}# next\nDESCRIBE f:b ;\n"))
    assert [record.query for record in records] == [first, "PREFIX f: <urn:f:>\nDESCRIBE f:b"]


def test_shacl_examples_use_declared_prefixes(workspace, tmp_path):
    start = "@prefix sh: <http://www.w3.org/ns/shacl#> .\n"
    saved(
        tmp_path / "all", "a.ttl", start + '[] sh:ask "ASK { my:a ?p ?o }" . [] sh:select "SELECT $this {}" .'
    )
    saved(
        tmp_path / "all",
        "prefixes.ttl",
        start + '[] sh:declare [ sh:prefix "my" ; sh:namespace "urn:my:" ] .',
    )
    result = workspace.ingest(tmp_path / "all")
    assert (result.queries, result.parsed, result.skipped) == (1, 1, {"SHACL constraint": 1})


def test_each_sheet_with_queries_is_read(tmp_path):
    import openpyxl

    book = openpyxl.Workbook()
    book.active.append(["Notes", "about these"])
    for row in (
        ["Log"],
        [],
        ["Date", "Time", "Query"],
        [datetime(2026, 3, 3), datetime(1, 1, 1, 10).time(), Q],
    ):
        book.create_sheet("log").append(row) if row == ["Log"] else book["log"].append(row)
    book.create_sheet("bare").append([Q])
    book.save(tmp_path / "log.xlsx")
    assert [(r.query, clock(r)) for r in read(tmp_path / "log.xlsx")] == [
        (Q, "2026-03-03 10:00:00"),
        (Q, None),
    ]


@pytest.mark.parametrize(
    "text",
    [
        "ASK {}\tfirst\nASK {}\tsecond\n",
        '"ASK {\n}"\n"ASK {}"\n',
        "```csv\nquery,count\nASK {},1\nASK {},1\nTotal,2\n```\n",
        "10:00:00 INFO  Fuseki :: [1] Query = ASK {}\n10:00:00\xa0INFO  Fuseki :: [2] Query\xa0= ASK {}\n",
    ],
)
def test_as_people_paste_and_export_them(tmp_path, text):
    assert [record.query.replace("\n", "") for record in read(saved(tmp_path, "log", text))] == ["ASK {}"] * 2
