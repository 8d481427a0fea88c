"""The back ends, by the name that `radio.backend` gives."""

import pkgutil

from controller.assembly.simulation import make_air, truth_of
from controller.errors import InputError, brief, nearest
from controller.loop.session import Backend
from controller.settings.model import Settings
from sim.backend import SimulatedTestbed

_IIO = "radio.iio.testbed:IioTestbed"
# Each is a Testbed made from the [radio] settings, and is imported only when chosen.
RADIOS = {
    "iio": _IIO,
}


def make_backend(settings: Settings) -> Backend:
    name = settings.radio.backend
    if name == "sim":
        air = make_air(settings)
        return Backend(SimulatedTestbed(air), truth_of(air))
    if name not in RADIOS:
        raise InputError(f"radio.backend cannot be {brief(name)}{nearest(name, ['sim', *RADIOS])}")
    listeners = {"listeners": settings.listeners} if RADIOS[name] == _IIO else {}
    return Backend(pkgutil.resolve_name(RADIOS[name])(settings.radio, **listeners))
