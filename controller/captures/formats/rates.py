"""A capture's sample rate, from the file, the user or our default."""

from controller.captures.formats.sigmf_pairs import FROM_METADATA
from controller.captures.formats.source import Source
from controller.errors import InputError
from controller.files.remarks import Remarks, hertz
from radio.settings import RadioSettings

_OPTION = "--sample-rate-hz"


def sample_rate(
    capture: Source, given_hz: float | None, is_saved: bool, remarks: Remarks
) -> tuple[float, str]:
    """The rate, and where it comes from. `is_saved` says that a trace's frequencies rest on it."""
    rate_hz, source = capture.sample_rate_hz, capture.rate_from
    if rate_hz and source == FROM_METADATA:
        if given_hz and given_hz != rate_hz:
            remarks.warnings.append(f"{_OPTION} is not used: {source} gives {hertz(rate_hz)}")
        return rate_hz, f"from {source}"
    if given_hz:
        return given_hz, f"from {_OPTION}"
    if rate_hz:
        return rate_hz, f"from {source}; {_OPTION} gives another"
    if source and is_saved:
        raise InputError(
            f"the sample rate of {capture.name} is in doubt ({source}); give {_OPTION}"
        )
    return RadioSettings().sample_rate_hz, f"assumed; {_OPTION} gives the true one"
