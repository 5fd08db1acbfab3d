"""The rival: nginx as a caching proxy, set up as one would for a SPARQL endpoint. It has no limit on size."""

import shutil
import socket
import subprocess
import tempfile
from contextlib import contextmanager, suppress
from pathlib import Path
from urllib.parse import urlsplit

from tests.server.serving import wait_for
from tests.servers import free_ports

CONFIGURATION = """\
daemon off; worker_processes auto; pid nginx.pid; error_log error.log;
events {{}}
http {{
    access_log off; keepalive_requests 1000000;
    client_body_temp_path body; proxy_temp_path temporary;
    fastcgi_temp_path temporary; uwsgi_temp_path temporary; scgi_temp_path temporary;
    client_body_buffer_size 1m; proxy_buffer_size 128k; proxy_buffers 8 128k;
    proxy_cache_path cache levels=1:2 keys_zone=answers:64m inactive=1d use_temp_path=off;
    upstream source {{ server {source}; keepalive 8; }}
    server {{
        listen 127.0.0.1:{port};
        location / {{
            proxy_pass http://source; proxy_http_version 1.1; proxy_set_header Connection "";
            proxy_cache answers; proxy_cache_methods GET HEAD POST; proxy_cache_lock on;
            proxy_cache_key "$request_uri|$request_body"; proxy_cache_valid 200 1d;
            proxy_ignore_headers Cache-Control Expires Set-Cookie;
            add_header Sparqlpkg-Answer $upstream_cache_status always;
        }}
    }}
}}
"""


@contextmanager
def running_nginx(source):
    """Gives its URL for the endpoint `source`. The header Sparqlpkg-Answer says HIT or MISS."""
    with tempfile.TemporaryDirectory(prefix="nginx-") as name:
        (port,), parts = free_ports(), urlsplit(source)
        Path(name).chmod(0o755)  # its workers may run as another user
        Path(name, "nginx.conf").write_text(CONFIGURATION.format(source=parts.netloc, port=port))

        def listening():
            assert process.poll() is None, "nginx did not start"
            with suppress(OSError), socket.create_connection(("127.0.0.1", port)):
                return True

        program = shutil.which("nginx") or "/usr/sbin/nginx"
        with subprocess.Popen([program, "-p", name, "-c", "nginx.conf", "-e", "error.log"]) as process:
            try:
                wait_for(listening)
                yield f"http://127.0.0.1:{port}{parts.path}"
            finally:
                process.terminate()
