"""The summary value, its storage, and running a query on it."""
