"""SPARQL text to algebra and back, and the query graph. This layer knows nothing of stores or logs."""
