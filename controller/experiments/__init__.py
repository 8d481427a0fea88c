"""Work on more than one run of the loop: replays and sweeps."""
