"""The papers' experiments, with our figures beside the published ones.

It prints Markdown tables, which are those of docs/experiments.md. A study is named as PAPER or PAPER.STUDY.
"""

import argparse
import gc
import tempfile
from pathlib import Path

from experiments import apex2, demand, glimpse, isummary, patterns, pegasus, students
from experiments.lab import Lab

STUDIES = {
    f"{module.__name__.rpartition('.')[2]}.{study.__name__}": study
    for module in (glimpse, apex2, students, isummary, pegasus, patterns, demand)
    for study in module.STUDIES
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", metavar="STUDY", help=f"{', '.join(STUDIES)}; by default all")
    parser.add_argument("--users", type=int, help="simulated users; by default as many as in each paper")
    parser.add_argument("--plots", type=Path, metavar="FOLDER", help="where to draw the plots")
    parser.add_argument(
        "--work", type=Path, metavar="FOLDER", help="keeps what was computed for the next run"
    )
    arguments = parser.parse_args()
    gc.set_threshold(50_000)  # true answers and footprints are millions of objects without cycles
    chosen = []
    for wanted in arguments.studies or STUDIES:
        chosen += [name for name in STUDIES if wanted in (name, name.partition(".")[0])] or parser.error(
            f"there is no study {wanted}"
        )
    with tempfile.TemporaryDirectory() as temporary:
        (folder := arguments.work or Path(temporary)).mkdir(parents=True, exist_ok=True)
        for name in chosen:
            with Lab(folder, arguments.users, arguments.plots) as lab:
                STUDIES[name](lab)


if __name__ == "__main__":
    main()
