from controller.cli.options import Assignments, Config, Cycles, Gui, Out, Seed, settings_from


def command(
    config: Config = "sim",
    cycles: Cycles = None,
    seed: Seed = None,
    out: Out = None,
    assignments: Assignments = None,
    gui: Gui = False,
) -> None:
    """Run the closed loop: sound, design, transmit, measure and record."""
    from controller.assembly.backends import make_backend
    from controller.cli.running import run_session
    from controller.loop.session import Session
    from controller.loop.steering import Steering
    from controller.records.storage.writer import default_folder

    settings = settings_from(config, assignments, cycles=cycles, seed=seed)
    steering = Steering(settings)
    run_session(Session(make_backend(settings), steering, out or default_folder()), steering, gui)
