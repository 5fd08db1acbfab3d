"""Log readers, and the workload that they fill."""
