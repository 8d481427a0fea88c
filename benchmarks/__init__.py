"""Measurements, each a ratio or a count from one run. docs/performance.md has the figures."""
