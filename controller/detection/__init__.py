"""Detection theory, and the wardens that it speaks of."""
