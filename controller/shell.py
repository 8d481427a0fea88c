"""Commands that we print for people to paste."""

import os
import shlex
import subprocess


def pastable(word: object) -> str:
    """A path as one word of a command, for this system's shell."""
    return subprocess.list2cmdline([str(word)]) if os.name == "nt" else shlex.quote(str(word))
