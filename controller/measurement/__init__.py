"""What the listeners, Bob and the radar make of one frame's payload."""
