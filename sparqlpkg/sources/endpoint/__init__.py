"""A remote SPARQL endpoint as the source. It is never downloaded whole, and status 200 is never trusted.

From the wire up: `client` sends one request, within the `rate_limit`; `replies` reads the body; `session` adds
what the engine needs (`virtuoso`); `slicing` counts and fetches in `batches`; `cache` keeps what was fetched;
`source` is the interface.

A client's query takes another way: `outgoing` decides what is sent, and `forwarder` sends it. Both clients keep
the `http_rules`.
"""
