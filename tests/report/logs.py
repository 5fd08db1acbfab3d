"""Logs for the tests of statistics, the report and the page."""

import json

from tests.builders import PREFIXES

MARKUP = "</pre></title><img src=x onerror=alert(1)><script>alert(2)</script>"
STEERING = "\x1b[2J\x1b]0;title\x07\u202e"
FORMULA = '=HYPERLINK("x")'


def record(query, user=None, time=None, **more):
    """`time` is of 1 March 2026."""
    return {"query": PREFIXES + query, "user": user, "time": time and f"2026-03-01T{time}:00Z", **more}


def ingest(workspace, records):
    log = workspace.path.with_name("log.jsonl")
    log.write_text("".join(json.dumps(record) + "\n" for record in records))
    workspace.ingest(log, jobs=1)
    return workspace


def spam():
    """Markup, escape codes, formulas and addresses, in every field that a log has."""
    text = MARKUP + STEERING
    asked = f'SELECT ?s {{ ?s :says "{text}" ; <http://198.51.100.7/%3Cb%3E%1B> <http://[2001:db8::7]/x> }}'
    return [
        record(asked, text, "08:00", agent=text, status=500, seconds=1),
        record(asked + " LIMIT 1", text, "08:01", agent="Mozilla/5.0 (via 192.0.2.44)"),
        record(asked, FORMULA, "09:00", agent="@SUM(1)\r+2"),
        record(f"ASK {{ {text}", "203.0.113.9", "10:00", agent="[bold red]x[/]"),
        {"query": "+cmd|' /C calc'!A0 203.0.113.9", "user": "2001:db8::1"},
    ]
