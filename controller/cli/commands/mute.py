from controller.cli.options import Assignments, Config, settings_from
from controller.errors import InputError, RunError
from radio.errors import RadioFault, RadioSetupError


def command(config: Config, assignments: Assignments = None) -> None:
    """Silence the transmitter of every radio in a configuration."""
    from radio.iio.board import Board
    from radio.protocol import RECEIVERS

    radio = settings_from(config, assignments).radio
    if radio.backend == "sim":
        print("This configuration is the simulator's: there is no radio to mute.")
        return
    # Whatever else is wrong with the configuration, every radio that can be reached is muted.
    faults, invalid = [], []
    for name in RECEIVERS:
        try:
            board = Board(radio, [name])
            board.silence()
        except RadioFault as fault:
            faults.append(f"{fault}; check radio.{name}.uri and the cable, or cut its power")
        except RadioSetupError as error:
            invalid.append(str(error))
        else:
            print(f"Muted {board.label}", flush=True)
    if faults or invalid:
        raise (InputError if invalid else RunError)(". ".join(dict.fromkeys(invalid + faults)))
