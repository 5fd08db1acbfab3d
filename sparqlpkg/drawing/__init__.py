"""Summaries and queries drawn as SVG and DOT."""
