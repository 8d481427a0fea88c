"""Designs, wardens and back ends that users bring. See docs/extending.md."""
