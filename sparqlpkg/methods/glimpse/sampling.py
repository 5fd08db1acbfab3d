"""The loop of Algorithm 1, compiled."""

import numpy as np
from numpy.typing import NDArray

from sparqlpkg.methods.compiled import kernel
from sparqlpkg.methods.ties import Rows


@kernel
def draw_best(
    own: NDArray[np.float64],
    subjects: Rows,
    objects: Rows,
    uncovered: NDArray[np.float64],
    pool: Rows,
    bounds: NDArray[np.float64],
    size: int,
    random: np.random.Generator,
    chosen: Rows,
) -> int:
    """Fill `chosen`, each time with the best of `size` triples drawn from `pool`. Gives how many gained anything.

    `bounds` has the last known gain of each triple.
    """
    taken = 0
    for left in range(len(pool), len(pool) - len(chosen), -1):
        best, most = 0, -1.0
        for _ in range(size):  # OPT2
            place = int(random.random() * left)
            triple = pool[place]
            if bounds[triple] > most:  # OPT3: gains only fall, so any other cannot win
                bounds[triple] = own[triple] + (uncovered[subjects[triple]] + uncovered[objects[triple]])
                if bounds[triple] > most:
                    best, most = place, bounds[triple]
        if most > 0:
            triple = chosen[taken] = pool[best]
            uncovered[subjects[triple]] = uncovered[objects[triple]] = 0
            taken += 1
        pool[best] = pool[left - 1]
    return taken
