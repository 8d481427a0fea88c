"""The desktop monitor. It shows messages and sends commands, and computes no physics."""
