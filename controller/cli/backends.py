"""The released home of the back ends' registry."""

from controller.assembly.backends import RADIOS, make_backend

__all__ = ["RADIOS", "make_backend"]
