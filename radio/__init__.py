"""What a testbed is, and the back ends that move samples to and from real radios."""
