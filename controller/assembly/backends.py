"""The back ends, by the name that `radio.backend` gives."""

import pkgutil
from collections.abc import Callable

from controller.assembly.simulation import make_air, truth_of
from controller.errors import InputError, brief, nearest
from controller.loop.session import Backend
from controller.settings.model import Settings
from radio.iio.models import MODELS, check_capture
from radio.protocol import Testbed
from sim.backend import SimulatedTestbed

_IIO = "radio.bench.testbed:BoardTestbed"
_MOST_USRP_CHANNELS = 4
# Each is a Testbed made from the [radio] settings, and is imported only when chosen.
RADIOS = {"iio": _IIO}
PLUGGED: dict[str, Callable[[Settings], Testbed]] = {}  # filled by plug-ins


def make_backend(settings: Settings) -> Backend:
    name = settings.radio.backend
    if name == "sim":
        air = make_air(settings)
        return Backend(SimulatedTestbed(air), truth_of(air))
    if name in PLUGGED:
        return Backend(PLUGGED[name](settings))
    if name not in RADIOS:
        hint = nearest(name, ["sim", *RADIOS, *PLUGGED])
        hint += "" if hint.endswith("?") else ", or load a plug-in with --plugin FILE.py"
        raise InputError(f"radio.backend cannot be {brief(name)}{hint}")
    make = pkgutil.resolve_name(RADIOS[name])
    if RADIOS[name] != _IIO:
        return Backend(make(settings.radio))
    model = MODELS.get(settings.radio.array.model)
    antennas = model.channels if model else _MOST_USRP_CHANNELS
    check_capture(settings.radio, settings.listeners, settings.capture_samples(antennas))
    return Backend(make(settings.radio, settings.listeners, settings.dispensable))
