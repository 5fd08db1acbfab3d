"""Protocols, metrics and simulated users."""
