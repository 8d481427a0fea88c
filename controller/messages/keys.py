"""The shared secret, and everything random in a frame that comes from it."""

import hashlib
import hmac
import math
import os
from pathlib import Path

import numpy as np

from controller.errors import InputError
from controller.files.arrays import reading
from controller.waveform.symbols import Source

MIN_KEY_BYTES, MAX_KEY_BYTES = 16, 1 << 20
NONCE_BYTES, CHECK_BYTES = 16, 4
# Part of the format: with another label, no frame of this version is found.
FORMAT = b"covertbeam message 1"


class Stream(Source):
    """SHAKE-256 of a secret and a purpose, as the frame's kinds of random symbols."""

    def __init__(self, seed: bytes) -> None:
        self._seed, self._draws = seed, 0

    def words(self, *shape: int) -> np.ndarray:
        return self._next(2 * math.prod(shape)).view("<u2").reshape(shape)

    def bits(self, count: int) -> np.ndarray:
        return np.unpackbits(self._next(-(-count // 8)), count=count)

    def _next(self, count: int) -> np.ndarray:
        self._draws += 1
        return np.frombuffer(
            hashlib.shake_256(self._seed + bytes([self._draws])).digest(count), "u1"
        )


class Key:
    """Any bytes, hashed to 32. It never shows them, not even in a traceback or a notebook."""

    def __init__(self, secret: bytes) -> None:
        if len(secret) < MIN_KEY_BYTES:
            raise InputError(f"a key needs at least {MIN_KEY_BYTES} bytes, not {len(secret)}")
        self._secret = hashlib.blake2b(FORMAT + secret, digest_size=32).digest()

    def for_frame(self, nonce: bytes) -> "Key":
        return Key(self.digest(b"frame" + nonce, 32))

    def stream(self, purpose: str) -> Stream:
        return Stream(self.digest(b"stream" + purpose.encode(), 32))

    def digest(self, data: bytes, size: int) -> bytes:
        return hashlib.blake2b(data, key=self._secret, digest_size=size).digest()

    def sealed(self, data: bytes) -> bytes:
        return data + self.digest(b"check" + data, CHECK_BYTES)

    def is_sealed(self, data: bytes) -> bool:
        return hmac.compare_digest(self.sealed(data[:-CHECK_BYTES]), data)


def read_key(path: Path) -> Key:
    with reading(path), path.open("rb") as file:
        secret = file.read(MAX_KEY_BYTES + 1)
    if not MIN_KEY_BYTES <= len(secret) <= MAX_KEY_BYTES:
        size = f"{len(secret)} bytes" if len(secret) < MIN_KEY_BYTES else "too many bytes"
        raise InputError(
            f"the key {path} has {size}; a key is any file of {MIN_KEY_BYTES} bytes to 1 MiB"
        )
    return Key(secret)


def save_secret(secret: bytes, path: Path) -> None:
    """Readable by its owner only, from the first moment."""
    with open(path, "xb", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
        file.write(secret)
