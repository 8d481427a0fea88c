"""Measured channels for the simulator."""
