"""Taking a bench's boards for one run: all of them, or none."""

from radio import marks
from radio.board import Board
from radio.errors import RadioSetupError


def claim_boards(boards: list[Board]) -> None:
    """Marks and mutes boards that have been identified. A refusal comes before any is muted."""
    for board in boards:
        if board.found_mark == board.own_mark:
            board.write_mark(marks.FREE)
    for place, board in enumerate(boards):
        board.write_mark(board.own_mark)
        for other in boards[place + 1 :]:
            if isinstance(board, type(other)) and other.is_also(board):
                raise RadioSetupError(
                    f"{board.label} and {other.label} are one board under two URIs. Give each "
                    "board its own address; receivers on two channels of one board share one uri"
                )
    for board in boards:  # of two runs that start together, the later mark stands
        board.refuse_rival(board.read_mark())
    for board in boards:
        board.silence()
