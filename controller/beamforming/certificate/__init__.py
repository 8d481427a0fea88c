"""Judges weights, whichever solver made them."""
