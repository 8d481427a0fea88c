"""IIO network servers on loopback that the real libiio client takes for AD9361 boards."""
