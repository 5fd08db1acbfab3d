"""``summarize --cover``: all that a workload's own queries need, and nothing else.

1. `queries` lists the distinct queries as clients send them.
2. `slices` walks them on the source, and keeps the slices of those whose answers are worth so many triples.
3. `proving` runs those on what was kept, and compares some of the answers with the source's.
4. Every other query gets the source's answer stored, from `answers`. `fitting` stores more to meet a budget.
"""
