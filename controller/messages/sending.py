"""The sessions of `send` and `idle`, and their checks."""

from collections.abc import Callable
from pathlib import Path

from controller.errors import InputError, RunError
from controller.files.arrays import reading
from controller.files.documents import replacing, save_secret
from controller.loop.session import Backend, Session
from controller.loop.steering import Steering
from controller.messages.framing import MAX_FILE_BYTES, File, safe_name
from controller.messages.keyed_radar import KeyedRadar
from controller.messages.keys import Key, fresh_bytes
from controller.messages.modem.formats import CONTROLS
from controller.messages.modem.placement import data_elements
from controller.messages.outbox import REFUSED, Outbox
from controller.records.storage.writer import check_free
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


class KeyedSession(Session):
    """The idle radar, or with an `outbox` the one that sends."""

    def __init__(
        self,
        settings: Settings,
        folder: Path,
        make_backend: Callable[[Settings], Backend],
        fresh: Callable[[int], bytes] = fresh_bytes,
        key: Key | None = None,
        outbox: Outbox | None = None,
    ) -> None:
        if data_elements(settings.layout(1)) < 2 * sum(CONTROLS[0]):
            raise InputError("the frame is too short for a message; raise waveform.payload_symbols")
        check_free(folder)
        self.steering = Steering(settings, _LIVE)
        radar = KeyedRadar(key or Key(fresh(32)), settings, outbox, fresh)
        super().__init__(make_backend(settings), self.steering, folder, radar)


class Delivery(KeyedSession):
    """With no `key` it makes one, which entering saves in the folder as `made_key`.

    With `stays_on` it runs all of `run.cycles`. Else it ends with the message, or at that limit.
    """

    def __init__(
        self,
        file: File,
        key: Key | None,
        settings: Settings,
        folder: Path,
        make_backend: Callable[[Settings], Backend],
        fresh: Callable[[int], bytes] = fresh_bytes,
        stays_on: bool = False,
    ) -> None:
        self._secret = b"" if key else fresh(32)
        self.made_key: Path | None = None if key else folder / KEY
        key, self._size = key or Key(self._secret), len(file.data)
        self.copy = folder / RECEIVED / file.name
        self.outbox = Outbox(file, key, settings, self._save, stays_on)
        super().__init__(settings, folder, make_backend, fresh, key, self.outbox)
        for taken in filter(None, (self.copy, self.made_key)):
            if taken.exists():
                raise InputError(f"{taken} already exists; choose another --out")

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
        if self.outbox.ended == REFUSED:
            raise self.outbox.refusal()
        message = self.summary.to_dict(self.ended).get("message") or {"bytes_delivered": 0}
        if not message.get("delivered"):
            reached = "run.cycles was reached" if self.ended == "completed" else self.ended
            why = self.outbox.ended or reached
            raise RunError(f"{message['bytes_delivered']:,} of {self._size:,} bytes arrived: {why}")

    def _save(self, file: File) -> None:
        self.copy = self.copy.with_name(file.name)
        self.copy.parent.mkdir(exist_ok=True)
        with replacing(self.copy) as draft:
            draft.write_bytes(file.data)


def check_can_promise(settings: Settings) -> None:
    """For `send` and `idle`. An audit also takes a design that promises nothing, as a control."""
    if not (settings.has_budget or settings.embeds):
        raise InputError(
            "a message needs a design with an error set, or no frame's cost is known before it "
            "goes, and idle runs the same radar: use design.method=optimal with "
            "covertness.robust=true, and not the perfect criterion, or use design.method=embedded"
        )
