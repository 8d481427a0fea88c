"""Sends and idle runs in pairs, judged by detectors that owe nothing to our model of Willie."""
