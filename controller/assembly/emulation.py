"""An emulated bench for some settings, and the settings that run against it."""

from contextlib import ExitStack, closing
from dataclasses import replace
from typing import Any, Self

from controller.assembly.simulation import make_air
from controller.errors import InputError
from controller.settings.loading import changed
from controller.settings.model import Settings
from radio.addresses import key_of
from radio.iio.models import model_of
from radio.seating import channels_of
from sim.air import Air
from sim.emulator.bench import EmulatedBench, EmulatedBoard
from sim.emulator.description import CHANNELS
from sim.emulator.server import BoardServer
from sim.settings import SimSettings

_MODELS = {count: model for model, count in CHANNELS.items()}
_SIMULATED = dict.fromkeys(("snr_db", "distance_wavelengths", "trace_user"))


def _make_bench(settings: Settings) -> EmulatedBench:
    """radio.array.model sets the array, unless it is left as it is and sim.antennas is not 4."""
    for name, board in settings.boards.items():
        if board.model == "soapy":
            raise InputError(
                f'{key_of(name)}.model is "soapy", and the emulator has only AD9361 boards; '
                "rehearse a B210 with `covertbeam emulate fmcomms2`, or an N310 with `fmcomms5`"
            )
    channels = model_of(settings.radio, "array").channels
    seating = _seat_receivers(settings)
    real_array = {
        "sim.antennas": settings.sim.antennas if channels == 4 else channels,
        "sim.phases_aligned": False,
    }
    firsts = [next(filter(None, seats)) for seats in seating]
    hosts = {n: first for first, seats in zip(firsts, seating, strict=True) for n in seats if n}
    air = make_air(changed(settings, real_array | {"sim.chips": 1}), hosts)
    if air.antennas not in _MODELS:  # a trace may have decided it
        raise InputError(f"no board has {air.antennas} antennas; the emulator has 1, 2 or 4")
    if _MODELS[air.antennas] == "fmcomms5":
        air = Air(replace(air.scene, settings=air.scene.settings.model_copy(update={"chips": 2})))
    boards = [(_MODELS[len(seats)], seats) for seats in seating]
    rx_gains_db = {name: board.rx_gain_db for name, board in settings.boards.items()}
    return EmulatedBench(
        air,
        [(_MODELS[air.antennas], ["array"]), *boards],
        settings.radio.array.tx_gain_db,
        rx_gains_db,
    )


def _seat_receivers(settings: Settings) -> list[list[str | None]]:
    """Who is on each channel of each board but the array's. A board grows to hold them.

    Receivers with one URI share a board. So does one whose `channel` is above 0 and who has no URI,
    or is Willie: he takes the first board on which his channels are spare.
    """
    radio, listeners = settings.radio, settings.listeners
    boards: list[dict[int, str]] = []
    for name, board in settings.boards.items():
        if name == "array":
            continue
        channels = channels_of(radio, name, listeners)
        uris = [{settings.boards[other].uri for other in seats.values()} for seats in boards]
        hosts = [s for s, held in zip(boards, uris, strict=True) if board.uri and board.uri in held]
        if channels[0] and not hosts and (name == "willie" or not board.uri):
            hosts = [seats for seats in boards if seats.keys().isdisjoint(channels)]
        if not hosts:
            boards.append({})
        seats = (hosts or boards[-1:])[0]
        if not seats.keys().isdisjoint(channels) or channels[-1] >= max(_MODELS):
            raise InputError(f"{key_of(name)}.channel is taken, or not on that board")
        seats |= dict.fromkeys(channels, name)
    seating = []
    for seats in boards:
        least = max(
            max(seats) + 1, *(model_of(radio, n, listeners).channels for n in seats.values())
        )
        seating.append([seats.get(c) for c in range(min(n for n in _MODELS if n >= least))])
    return seating


class Emulation:
    """Serves from construction until `close`. With port 0, each board takes any free port."""

    def __init__(self, settings: Settings, first_port: int = 0) -> None:
        self.bench = _make_bench(settings)
        self.servers: dict[str, BoardServer] = {}
        self._stack = ExitStack()
        self.close = self._stack.close
        changes: dict[str, Any] = {"radio.backend": "iio"}
        for offset, board in enumerate(self.bench.boards):
            server = self._serve(board, first_port and first_port + offset)
            for name in board.names:
                self.servers[name] = server
                changes[key_of(name)] = {"uri": server.uri, "model": board.registers.model}
                if name in settings.listeners:
                    changes[key_of(name)] |= _SIMULATED
        # What the simulator knows stays with the emulator.
        self.settings = changed(settings, changes).model_copy(update={"sim": SimSettings()})

    def second_uri(self, name: str) -> str:
        """Another address of the board that this receiver is on, as a stock Pluto has."""
        return self._serve(self.servers[name].board, 0).uri

    def _serve(self, board: EmulatedBoard, port: int) -> BoardServer:
        try:
            return self._stack.enter_context(closing(BoardServer(board, port)))
        except (OSError, OverflowError) as error:
            self.close()
            reason = getattr(error, "strerror", "there is no such port")
            raise InputError(f"cannot listen on port {port}: {reason}") from None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()
