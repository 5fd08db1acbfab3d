"""What a workload holds. `compute` does the work; `values` is cheap to import."""
