"""Covert beamforming for joint radar and communication. See docs/python-api.md."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from covertbeam._hiding import hidden_packages

for _complaint in hidden_packages().values():
    import_module("logging").getLogger(__name__).warning(_complaint)

if TYPE_CHECKING:
    from covertbeam._names import *  # noqa: F403

    __version__: str
else:
    # Loaded on first use, so that the command line starts without numpy.
    def __getattr__(name: str) -> Any:
        if name == "__version__":
            return import_module("importlib.metadata").version(__name__)
        if name.startswith("_") and name != "__all__":
            raise AttributeError(f"module 'covertbeam' has no attribute {name!r}")
        for package, complaint in hidden_packages().items():
            if package != "gui":  # only the monitor needs that one
                raise ImportError(complaint)
        names = import_module("covertbeam._names")
        if name not in (*names.__all__, "__all__"):
            raise AttributeError(f"module 'covertbeam' has no attribute {name!r}")
        globals()[name] = getattr(names, name)
        if name == "Problem":  # it checks its method's name, which may be an installed plug-in's
            names.load_plugins()
        return globals()[name]

    def __dir__() -> list[str]:
        return [*__getattr__("__all__"), "__version__"]
