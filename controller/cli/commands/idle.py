from controller.cli.options import Assignments, Config, Cycles, Gui, Out, Seed, settings_from


def command(
    config: Config = "sim",
    cycles: Cycles = None,
    seed: Seed = None,
    out: Out = None,
    assignments: Assignments = None,
    gui: Gui = False,
) -> None:
    """Run the radar exactly as send does, with no message."""
    from controller.assembly.backends import make_backend
    from controller.cli.running import run_session
    from controller.messages.sending import KeyedSession, check_can_promise
    from controller.records.storage.writer import default_folder

    settings = settings_from(config, assignments, cycles=cycles, seed=seed)
    check_can_promise(settings)
    session = KeyedSession(settings, out or default_folder(), make_backend)
    run_session(session, session.steering, gui)
