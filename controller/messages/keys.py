"""The shared secret, and everything random in a frame that comes from it."""

import hashlib
import hmac
import secrets
import time
from pathlib import Path

from controller.errors import InputError
from controller.files.arrays import reading
from controller.waveform.symbols import Stream

MIN_KEY_BYTES, MAX_KEY_BYTES = 16, 1 << 20
NONCE_BYTES, CHECK_BYTES = 16, 4
# Part of the format: with another label, no frame of this version is found.
FORMAT = b"covertbeam message 1"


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


def fresh_bytes(count: int) -> bytes:
    """The system's randomness, with the time mixed in: a restored machine can repeat its own."""
    return hashlib.shake_256(secrets.token_bytes(32) + time.time_ns().to_bytes(16)).digest(count)
