"""The running proxy, apart from HTTP: `sparqlpkg.proxy`'s policy with a clock, processes and a disk.

`state` keeps the policy, the `slice_process` and the `database` in step. `learner` runs the policy's jobs in the
background, and `checker` compares local answers with the source's.
"""
