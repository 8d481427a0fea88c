"""The ways to find beams. Each works on the scaled form of a problem."""
