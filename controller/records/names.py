"""What receivers and wardens are called in records and in sentences."""

from controller.detection.wardens import WARDENS

_SPOKEN = {"array": "the array", "bob": "Bob", "willie": "Willie"}


def spoken(receiver: str) -> str:
    return _SPOKEN.get(receiver, receiver)


def listening_as(warden: str, listener: str) -> str:
    """Such as "energy Willie" or "informed listener eve"."""
    return f"{warden} {'Willie' if listener == 'willie' else f'listener {listener}'}"


def summary_key(warden: str) -> str:
    """Also of a plug-in's warden that is not loaded."""
    return WARDENS[warden].summary_key if warden in WARDENS else f"willie_{warden}"
