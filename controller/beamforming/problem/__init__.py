"""A design problem as it is stated, and its result."""
