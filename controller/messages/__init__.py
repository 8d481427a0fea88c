"""A file, sent so that the whole of it is covert. docs/messages.md has the method and format."""
