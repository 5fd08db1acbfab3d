"""What `sparqlpkg proxy` holds, and why. Nothing here waits, serves HTTP or writes to the workspace.

A request is `reading`'s input. `policy` decides what to keep and what to fetch, from the misses of each family of
queries (`families`), from how clients stay at a node (`visits`), and from what a plain cache would have done
(`shadow`). `fetcher` carries out its `jobs`, and `store` answers from the slices that came. The server and
`evaluate --protocol replay` drive these same parts.
"""
