"""Logs that a real nginx wrote, of requests by GET and by POST through a proxy."""

import shutil
import subprocess
import time
from urllib.parse import urlencode

import httpx2 as httpx
import pytest

from tests.servers import free_ports
from tests.workload.test_layouts import AGENT, IP, Q, read

COMBINED = '$remote_addr - $remote_user [$time_local] "$request" $status $body_bytes_sent "$http_referer"'
MAIN = f'{COMBINED} "$http_user_agent" "$http_x_forwarded_for"'
NAMES = (
    "time_iso8601",
    "remote_addr",
    "http_x_forwarded_for",
    "request",
    "request_body",
    "status",
    "http_user_agent",
)
FORMATS = {
    "main": f"'{MAIN} \"$request_body\" $request_time'",
    "escaped": f"escape=json '{MAIN} \"$request_body\"'",
    "json": "escape=json '{" + ",".join(f'"{name}":"${name}"' for name in NAMES) + "}'",
    "ltsv": "'" + "\t".join(f"{name}:${name}" for name in NAMES) + "'",
}


def test_nginx(tmp_path):
    if not (nginx := shutil.which("nginx") or shutil.which("nginx", path="/usr/sbin")):
        pytest.skip("nginx is not installed")
    port, behind = free_ports(2)
    formats = "".join(f"log_format {name} {layout};" for name, layout in FORMATS.items())
    logs = "".join(f"access_log {name}.log {name};" for name in FORMATS)
    folders = "".join(
        f"{kind}_temp_path {kind};" for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
    )
    (tmp_path / "nginx.conf").write_text(f"""
        daemon off; master_process off; pid nginx.pid; error_log stderr; events {{}}
        http {{
            {formats} {folders} access_log off;
            server {{ listen 127.0.0.1:{behind}; return 200; }}
            server {{ listen 127.0.0.1:{port}; {logs} location / {{ proxy_pass http://127.0.0.1:{behind}; }} }}
        }}
    """)
    server = subprocess.Popen([nginx, "-p", tmp_path, "-c", "nginx.conf", "-e", "stderr"])
    try:
        while server.poll() is None and not (tmp_path / "nginx.pid").exists():
            time.sleep(0.02)
        headers = {"User-Agent": AGENT, "X-Forwarded-For": f"{IP}, 10.0.0.8"}
        with httpx.Client(base_url=f"http://127.0.0.1:{port}", headers=headers, trust_env=False) as client:
            client.get("/sparql", params={"query": Q})
            for body in (urlencode({"format": "json", "query": Q}), Q, "update=CLEAR+ALL"):
                client.post("/sparql", content=body)
            client.get("/health")
    finally:
        server.terminate()
        server.wait()
    for name in FORMATS:
        records = read(tmp_path / f"{name}.log")
        assert [(r.query, r.user, r.agent, r.status, bool(r.time)) for r in records] == [
            (Q, IP, AGENT, 200, True)
        ] * 3, name
