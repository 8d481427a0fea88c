"""Checking and calibrating a bench. Both send pilots only, never data."""
