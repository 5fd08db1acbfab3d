"""Where the files that ship with sparqlpkg are."""

from pathlib import Path
from typing import Literal


def shipped(folder: Literal["grammar", "logs"]) -> Path:
    """A top-level folder of the project: inside the package in a wheel, beside it in a checkout."""
    package = Path(__file__).parent
    return package / folder if (package / folder).is_dir() else package.parent / folder
