"""Running queries on Oxigraph, in worker processes that can be stopped."""
