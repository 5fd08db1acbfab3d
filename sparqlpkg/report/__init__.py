"""Statistics, charts, drawings and the HTML report."""
