"""Summary patterns: their form in RDF, the queries that they cover, and fetching what they lack."""
