"""A grid over settings, with many draws at each point."""
