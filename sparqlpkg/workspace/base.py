"""What the functions behind `Workspace`'s methods know of it."""

import os
from pathlib import Path


class BaseWorkspace:
    def __init__(self, path: str | os.PathLike[str] | None = None) -> None:
        """Name a workspace. Nothing is read or written yet.

        Args:
            path: Its folder. Default: ``$SPARQLPKG_WORKSPACE``, then ``./sparqlpkg-workspace``.
        """
        self.path = Path(path or os.environ.get("SPARQLPKG_WORKSPACE") or "sparqlpkg-workspace").absolute()
