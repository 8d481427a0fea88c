"""ZeroMQ: the figures that go out, and the commands that come in."""
