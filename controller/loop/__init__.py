"""The closed loop. It sees only samples, so it cannot tell a simulator from a radio."""
