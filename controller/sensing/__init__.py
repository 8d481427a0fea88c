"""The radar for moving targets: a dwell in, detections and tracks out. See docs/sensing.md."""
