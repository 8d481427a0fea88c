"""One send: its checks, its forecast, and the session that carries it."""

import secrets
from collections.abc import Callable
from pathlib import Path

from controller.errors import InputError, RunError
from controller.files.arrays import reading
from controller.files.documents import replacing
from controller.loop.session import Backend, Session
from controller.loop.steering import Steering
from controller.messages.forecast import forecast
from controller.messages.formats import CONTROLS
from controller.messages.keys import Key, save_secret
from controller.messages.outbox import Outbox
from controller.messages.parcels import MAX_FILE_BYTES, File, overhead_bytes, safe_name
from controller.messages.placement import data_elements
from controller.records.writer import check_free
from controller.settings.loading import changed
from controller.settings.model import Settings

RECEIVED, KEY = "received", "message.key"
# The promise, and the frame that Bob expects, hold from the first frame to the last.
_LIVE = ("design.objective", "design.min_mi_bits", "design.min_rate_bits", "design.power_dbfs")


def read_file(path: Path) -> File:
    with reading(path), path.open("rb") as file:
        return checked_file(path.name, file.read(MAX_FILE_BYTES + 1), str(path))


def checked_file(name: str, data: bytes, what: str) -> File:
    if not data:
        raise InputError(f"{what} is empty, so there is nothing to send")
    if len(data) > MAX_FILE_BYTES:
        raise InputError(f"{what} is too large: a message has at most {MAX_FILE_BYTES >> 20} MiB")
    return File(safe_name(name), data)


class Delivery(Session):
    """Making one checks everything and sounds the channels, but sends no data and writes nothing.

    With no `key` it makes one, which entering saves in the folder as `made_key`.
    """

    def __init__(
        self,
        file: File,
        key: Key | None,
        settings: Settings,
        folder: Path,
        make_backend: Callable[[Settings], Backend],
        fresh: Callable[[int], bytes] = secrets.token_bytes,
    ) -> None:
        self._secret = b"" if key else fresh(32)
        self.made_key: Path | None = None if key else folder / KEY
        key, self._size = key or Key(self._secret), len(file.data)
        self.copy = folder / RECEIVED / file.name
        _check_settings(settings)
        check_free(folder)
        for taken in filter(None, (self.copy, self.made_key)):
            if taken.exists():
                raise InputError(f"{taken} already exists; choose another --out")
        overhead, endless = overhead_bytes(file.name), changed(settings, {"run.cycles": 0})
        testbed = make_backend(settings).testbed
        self.forecast = forecast(testbed, endless, len(file.data) + overhead, overhead)
        self.steering = Steering(settings, _LIVE)
        outbox = Outbox(file, key, settings, self.forecast, self._save, fresh)
        super().__init__(make_backend(settings), self.steering, folder, outbox)

    def __enter__(self) -> "Delivery":
        super().__enter__()
        try:
            if self.made_key:
                save_secret(self._secret, self.made_key)
        except BaseException as error:
            self.__exit__(type(error), error, None)
            raise
        return self

    def check_delivered(self) -> None:
        """Once it has ended: raises if Bob does not have the file, with how much he has."""
        message = self.summary.to_dict(self.ended).get("message") or {"bytes_delivered": 0}
        if not message.get("delivered"):
            why = "run.cycles was reached" if self.ended == "completed" else self.ended
            raise RunError(f"{message['bytes_delivered']:,} of {self._size:,} bytes arrived: {why}")

    def _save(self, file: File) -> None:
        self.copy = self.copy.with_name(file.name)
        self.copy.parent.mkdir(exist_ok=True)
        with replacing(self.copy) as draft:
            draft.write_bytes(file.data)


def _check_settings(settings: Settings) -> None:
    if not settings.uses_error_set or settings.covertness.fixed_v == 0:
        raise InputError(
            "send needs a design with an error set, or no frame's cost is known before it goes: "
            "use design.method=optimal with covertness.robust=true, and not the perfect criterion"
        )
    if data_elements(settings.layout(1)) < 2 * sum(CONTROLS[0]):
        raise InputError("the frame is too short for a message; raise waveform.payload_symbols")
