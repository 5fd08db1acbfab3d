"""Proving that a local answer is the source's.

`walk` finds the slices that a query reads, and `prover` checks that they are whole. `footprint` runs the same walk
on the source, to learn what a query needs.

`plans` decides whether the source evaluates the query as we do. `caveats` lists the forms that it may not, and
`checking` adds `checks` of the values wherever the rules in `agreement` do not cover all that a call can meet.
"""
