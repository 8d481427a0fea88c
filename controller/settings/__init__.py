"""Typed settings: what they are, and how they are read, changed and written."""
