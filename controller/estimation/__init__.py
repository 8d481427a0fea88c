"""What the controller believes about the channels, from samples alone."""
