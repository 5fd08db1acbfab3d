"""The public face: a workspace, with a method for each command.

Each method is a function in the module of its topic. Those modules import their heavy libraries when called.
"""

import os
from pathlib import Path

from sparqlpkg.workspace import (
    access,
    check,
    evaluate,
    export_log,
    ingest,
    near,
    pack,
    query,
    simulate,
    source,
    stats,
    summaries,
    summarize,
)


class Workspace:
    """One folder with a source, a workload and summaries. It is made on the first write.

    A method takes its command's arguments by position and its flags as keywords, and returns a frozen
    dataclass whose fields are the keys of the command's JSON.
    """

    def __init__(self, path: str | os.PathLike[str] | None = None) -> None:
        self.path = Path(path or os.environ.get("SPARQLPKG_WORKSPACE") or "sparqlpkg-workspace").absolute()

    def __repr__(self) -> str:
        return f"Workspace({str(self.path)!r})"

    source = source.source
    ingest = ingest.ingest
    refresh = summarize.refresh
    summarize = summarize.summarize
    list = summaries.list_summaries
    show = summaries.show
    export = summaries.export
    drop = summaries.drop
    query = query.query
    near = near.near
    evaluate = evaluate.evaluate
    simulate = simulate.simulate
    report = stats.report
    stats = stats.stats
    export_log = export_log.export_log
    pack = pack.pack
    token = access.token
    forget = access.forget
    check = check.check
