"""Adding logs to a workload. `pipeline` runs the steps."""
