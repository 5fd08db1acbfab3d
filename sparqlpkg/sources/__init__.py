"""The full graph, behind one interface: an endpoint or RDF files."""
