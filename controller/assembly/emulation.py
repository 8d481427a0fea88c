"""An emulated bench for some settings, and the settings that run against it."""

from contextlib import ExitStack, closing
from typing import Any, Self

from controller.assembly.simulation import make_air
from controller.errors import InputError
from controller.settings.loading import changed
from controller.settings.model import Settings
from radio.iio.models import channels_of, model_of
from radio.protocol import RECEIVERS
from sim.emulator.bench import EmulatedBench
from sim.emulator.description import CHANNELS
from sim.emulator.server import BoardServer
from sim.settings import SimSettings


def _make_bench(settings: Settings) -> EmulatedBench:
    """radio.array.model sets the array, unless it is left as it is and sim.antennas is not 4."""
    radio = settings.radio
    channels = {name: model_of(radio, name).channels for name in RECEIVERS}
    antennas = settings.sim.antennas if channels["array"] == 4 else channels["array"]
    one_uri = radio.bob.uri is not None and radio.bob.uri == radio.willie.uri
    shared = one_uri or bool(radio.willie.channel)
    real_array = {"sim.antennas": antennas, "sim.phases_aligned": False}
    air = make_air(changed(settings, real_array), {"willie": "bob"} if shared else {})
    models = {count: model for model, count in CHANNELS.items()}
    if air.antennas not in models:
        raise InputError(f"no board has {air.antennas} antennas; the emulator has 1, 2 or 4")

    boards: list[tuple[str, list[str | None]]] = [(models[air.antennas], ["array"])]
    for names in [["bob", "willie"]] if shared else [["bob"], ["willie"]]:
        listeners = {channels_of(radio, name)[0]: name for name in names}
        count = max(channels[names[0]], len(names))
        if len(listeners) < len(names) or max(listeners) >= count:
            raise InputError(f"radio.{names[-1]}.channel is taken, or not on that board")
        boards.append((models[count], [listeners.get(channel) for channel in range(count)]))
    rx_gains_db = {name: getattr(radio, name).rx_gain_db for name in RECEIVERS}
    return EmulatedBench(air, boards, radio.array.tx_gain_db, rx_gains_db)


class Emulation:
    """Serves from construction until `close`. With port 0, each board takes any free port."""

    def __init__(self, settings: Settings, first_port: int = 0) -> None:
        self.bench = _make_bench(settings)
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
