"""A listener who has only his raw captures, their times, and what is public."""
