"""From a capture to channel estimates and a payload."""
