"""Error correction and modulation, as pure functions over arrays."""
