"""An emulated bench for some settings, and the settings that run against it."""

from contextlib import ExitStack, closing
from typing import Any, Self

from controller.cli.backends import make_air
from controller.errors import InputError
from controller.settings.loading import changed
from controller.settings.model import Settings
from radio.iio.models import channels_of
from radio.protocol import RECEIVERS
from sim.emulator.bench import EmulatedBench
from sim.emulator.description import CHANNELS
from sim.emulator.server import BoardServer
from sim.settings import SimSettings


class Emulation:
    """Serves from construction until `close`. With port 0, each board takes any free port."""

    def __init__(self, settings: Settings, first_port: int = 0) -> None:
        radio = settings.radio
        model_given = (
            "model" in radio.array.model_fields_set
            and "antennas" not in settings.sim.model_fields_set
        )
        antennas = CHANNELS[radio.array.model] if model_given else settings.sim.antennas
        shared = bool(radio.willie.channel) or (
            radio.bob.uri is not None and radio.bob.uri == radio.willie.uri
        )
        real_array = {"sim.antennas": antennas, "sim.phases_aligned": False}
        air = make_air(changed(settings, real_array), shared_board=shared)
        array_model = next((m for m, count in CHANNELS.items() if count == air.antennas), None)
        if array_model is None:
            raise InputError(f"no board has {air.antennas} antennas; the emulator has 1, 2 or 4")

        boards: list[tuple[str, list[str | None]]] = [(array_model, ["array"])]
        for names in [["bob", "willie"]] if shared else [["bob"], ["willie"]]:
            model = "ad9361" if shared else getattr(radio, names[0]).model
            listeners = {channels_of(radio, name)[0] if shared else 0: name for name in names}
            boards.append((model, [listeners.get(channel) for channel in range(CHANNELS[model])]))
        rx_gains_db = {name: getattr(radio, name).rx_gain_db for name in RECEIVERS}
        self.bench = EmulatedBench(air, boards, radio.array.tx_gain_db, rx_gains_db)

        self.servers: dict[str, BoardServer] = {}
        changes: dict[str, Any] = {"radio.backend": "iio"}
        with ExitStack() as stack:
            for offset, board in enumerate(self.bench.boards):
                port = first_port and first_port + offset
                try:
                    server = stack.enter_context(closing(BoardServer(board, port)))
                except OSError as error:
                    raise InputError(f"cannot listen on port {port}: {error.strerror}") from None
                for name in filter(None, board.receivers):
                    self.servers[name] = server
                    changes[f"radio.{name}"] = {"uri": server.uri, "model": board.registers.model}
            self.close = stack.pop_all().close
        # What the simulator knows stays with the emulator.
        self.settings = changed(settings, changes).model_copy(update={"sim": SimSettings()})

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()
