"""CURVE keys for control from another machine."""

from pathlib import Path

import zmq.auth
from zmq.utils import z85

from controller.errors import InputError
from controller.files.text import read_text

_MAX_KEY_FILE_BYTES = 1 << 16


def make_keys(folder: Path) -> None:
    """`controller/` stays on the bench; `client/` goes to whoever may steer it."""
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder} is not an empty folder, and keys are never overwritten")
    sides = {side: folder / side for side in ("controller", "client")}
    for side, place in sides.items():
        place.mkdir(mode=0o700, parents=True)
        Path(zmq.auth.create_certificates(place, side)[1]).chmod(0o600)
    for side, other in (("controller", "client"), ("client", "controller")):
        (sides[other] / f"{side}.key").write_bytes((sides[side] / f"{side}.key").read_bytes())


def own_keys(folder: Path, side: str) -> tuple[bytes, bytes]:
    """This side's public and secret key."""
    path = _side_folder(folder, side) / f"{side}.key_secret"
    return _read_key(path, "public-key"), _read_key(path, "secret-key")


def peer_keys(folder: Path, side: str) -> list[bytes]:
    """The public keys that this side trusts: every other *.key in its folder."""
    place = _side_folder(folder, side)
    paths = [path for path in sorted(place.glob("*.key")) if path.stem != side]
    if not paths:
        raise InputError(f"{place} holds no key of the other side; run `covertbeam keys DIR`")
    return [_read_key(path, "public-key") for path in paths]


def _side_folder(folder: Path, side: str) -> Path:
    return folder / side if (folder / side).is_dir() else folder


def _read_key(path: Path, name: str) -> bytes:
    for line in read_text(path, _MAX_KEY_FILE_BYTES).splitlines():
        label, _, value = line.strip().partition("=")
        key = value.strip().strip('"').encode()
        if label.strip() == name and len(key) == 40 and set(key) <= set(z85.Z85CHARS):
            return key
    raise InputError(f"{path} holds no valid {name}; make new keys with `covertbeam keys DIR`")
