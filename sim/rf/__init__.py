"""The flaws of real transmitters and receivers."""
