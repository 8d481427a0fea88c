"""Our packages have short names, and a user's own file of such a name is found before them."""

import sys
from importlib.util import find_spec
from pathlib import Path

_PACKAGES = ("controller", "radio", "sim", "gui")


def hidden_packages() -> dict[str, str]:
    """What to tell the user, for each package that is hidden."""
    home, complaints = Path(__file__).resolve().parent.parent, {}
    for name in _PACKAGES:
        if name in sys.modules:
            origin = getattr(sys.modules[name], "__file__", None)
        else:
            origin = getattr(find_spec(name), "origin", None)
        if origin and (path := Path(origin)).resolve() != (home / name / "__init__.py").resolve():
            culprit = path.parent if path.stem == "__init__" else path
            complaints[name] = (
                f"{culprit} hides covertbeam's own package `{name}`; rename it, or work in "
                "another folder"
            )
    return complaints
