"""Proving that a local answer is the source's.

`walk` finds the slices that a query reads, `prover` checks that they are whole, and `caveats` lists the other
reasons why an answer is partial. `footprint` runs the same walk on the source, to learn what a query needs.
"""
