"""The summary value, slices and proofs, storage, and answering a query from a summary."""
