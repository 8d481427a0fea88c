"""Newton's method on the beams themselves, for all bands at once."""
