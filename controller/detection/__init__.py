"""What Willie, Bob and the radar make of the payload, and the theory beside it."""
