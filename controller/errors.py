"""The two ways in which a command fails. Each carries one message for the user."""


class InputError(ValueError):
    """The user's input cannot be used. The command line exits with 2."""


class RunError(RuntimeError):
    """A fault while running. The command line exits with 1."""
