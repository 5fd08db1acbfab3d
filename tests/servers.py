"""Real servers on loopback: Virtuoso and Oxigraph."""
