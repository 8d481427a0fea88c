"""Channels from captures that were made elsewhere."""
