"""The monitor's plots."""
