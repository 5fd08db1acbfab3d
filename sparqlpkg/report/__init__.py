"""The HTML report on a workload."""
