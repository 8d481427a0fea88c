"""With TEST_SEED set, every `numpy.random.default_rng(seed)` gives other numbers.

conftest.py puts this folder on PYTHONPATH, so that the commands and workers which the tests start
are reseeded too. numpy is patched as it loads, since some tests check that it does not.
"""

import os
import sys
from importlib.machinery import PathFinder


def reseed(random):
    plain = random.default_rng

    def default_rng(seed=None):
        shift = int(os.environ.get("TEST_SEED") or 0)
        if not shift or seed is None:
            return plain(seed)
        return plain([*plain(seed).integers(2**32, size=4), shift])

    random.default_rng = default_rng


class _OnImport:
    @staticmethod
    def find_spec(name, path, target=None):
        if name != "numpy.random":
            return None
        spec = PathFinder.find_spec(name, path)
        load = spec.loader.exec_module
        spec.loader.exec_module = lambda module: (load(module), reseed(module))
        return spec


if __name__ == "sitecustomize":
    sys.meta_path.insert(0, _OnImport)
