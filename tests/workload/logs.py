"""Small logs for the tests of ingest, and a view of what a workspace then holds."""

import json
from urllib.parse import quote_plus

from sparqlpkg.workspace.folder import Folder


def query(name):
    return f"SELECT ?o WHERE {{ <http://example.org/{name}> <http://example.org/p> ?o }}"


def access_line(text, host="192.0.2.1", second=0, agent="Mozilla/5.0"):
    time = f"16/May/2014:{second // 3600:02}:{second // 60 % 60:02}:{second % 60:02} +0000"
    return f'{host} - - [{time}] "GET /sparql?query={quote_plus(text)} HTTP/1.1" 200 5 "-" "{agent}"\n'


def access_log(count, start=0):
    """Five clients; every third request is the same."""
    numbers = range(start, start + count)
    return "".join(access_line(query(n if n % 3 else "hot"), f"192.0.2.{n % 5}", n // 2) for n in numbers)


def json_lines(*records):
    return "".join(json.dumps(record) + "\n" for record in records)


def saved(folder, name, content):
    path = folder / name
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def workload(workspace):
    return Folder.open(workspace.path).workload()


def held(workspace, columns='text, "user", time, agent, status, seconds, robot, graph'):
    """Every record, in order."""
    with workload(workspace).connection() as database:
        joined = "records JOIN texts ON id = query JOIN (SELECT id, cause, nodes FROM digests) USING (id)"
        return database.execute(
            f"SELECT {columns} FROM {joined} ORDER BY time NULLS FIRST, sequence"
        ).fetchall()


def all_stored_text(workspace):
    """Everything in a workspace's files, with Parquet decoded."""
    import pyarrow.parquet as pq

    files = [file for file in workspace.path.rglob("*") if file.is_file()]
    return "".join(
        str(pq.read_table(file).to_pylist())
        if file.suffix == ".parquet"
        else file.read_text(errors="replace")
        for file in files
    )
