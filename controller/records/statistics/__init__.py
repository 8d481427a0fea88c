"""From cycles to figures and a verdict."""
