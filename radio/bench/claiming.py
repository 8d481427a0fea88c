"""Taking a bench's boards for one run: all of them, or none."""

from radio.errors import RadioSetupError
from radio.iio import claims
from radio.iio.board import Board


def claim_boards(boards: list[Board]) -> None:
    """Marks and mutes boards that have been identified. A refusal comes before any is muted."""
    for board in boards:
        if board.found_mark == board.own_mark:
            board.write_mark(claims.FREE)
    for place, board in enumerate(boards):
        board.write_mark(board.own_mark)
        for other in boards[place + 1 :]:
            if _shows_through(board, other):
                raise RadioSetupError(
                    f"{board.label} and {other.label} are one board under two URIs. Give each "
                    "board its own address; receivers on two channels of one board share one uri"
                )
    for board in boards:  # of two runs that start together, the later mark stands
        board.refuse_rival(board.read_mark())
    for board in boards:
        board.silence()


def _shows_through(marked: Board, other: Board) -> bool:
    """Serials come second, since some boards have none and some copies of the Pluto share one."""
    if other.found_mark is not None:
        return other.read_mark() == marked.own_mark
    serial = marked.identity["serial"]
    return bool(serial) and serial == other.identity["serial"]
