"""The one place where files that users bring are opened and decoded."""
