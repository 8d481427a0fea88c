"""The two ways in which a back end fails."""


class RadioSetupError(ValueError):
    """The bench cannot be used as configured. The message names the radio and the remedy."""


class RadioFault(RuntimeError):
    """A radio stopped answering as it should. `Testbed.recover` may bring it back."""


class MutedFromOutside(RadioFault):
    """Another program silenced the array. It stays silent until the testbed is opened again."""
