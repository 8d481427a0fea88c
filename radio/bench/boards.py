"""A bench's boards, each on the library that its URI chooses. Making them reaches no radio."""

from radio.addresses import is_soapy, key_of
from radio.board import ArrayBoard, Board
from radio.errors import RadioSetupError
from radio.iio import library as iio_library
from radio.iio.board import IioBoard
from radio.seating import NOBODY, Listeners, channels_of, names_by_board, tables_of, uri_of
from radio.settings import RadioSettings
from radio.soapy import library as soapy_library
from radio.soapy.board import SoapyBoard
from radio.soapy.usrp import UsrpArray


def boards_of(
    settings: RadioSettings, listeners: Listeners = NOBODY
) -> tuple[ArrayBoard, list[Board]]:
    """The array's, and the others."""
    with_array, *others = names_by_board(settings, listeners)
    for name in with_array[1:]:
        raise RadioSetupError(f"{key_of(name)}.uri is the array's; {name} needs another board")
    for names in with_array, *others:
        _check_models(settings, names, listeners)
    for names in others:
        _check_sharing(settings, names, listeners)

    def board(names: list[str]) -> Board:
        kind = SoapyBoard if is_soapy(uri_of(settings, names[0], listeners)) else IioBoard
        return kind(settings, names, listeners)

    if is_soapy(settings.array.uri):
        return UsrpArray(settings, listeners), list(map(board, others))
    return IioBoard(settings, with_array, listeners), list(map(board, others))


def load_libraries(boards: list[Board]) -> dict[str, str]:
    """The version of each that these boards need."""
    versions = {}
    if not all(is_soapy(board.uri) for board in boards):
        iio_library.load("adi")
        versions["libiio"] = "{}.{}".format(*iio_library.load("iio").version)
    if any(is_soapy(board.uri) for board in boards):
        versions["SoapySDR"] = soapy_library.version()
    return versions


def _check_models(settings: RadioSettings, names: list[str], listeners: Listeners) -> None:
    tables = tables_of(settings, listeners)
    for name in names:
        key, table = key_of(name), tables[name]
        if is_soapy(table.uri) and table.model != "soapy":
            raise RadioSetupError(f'{key}.uri is SoapySDR\'s; set {key}.model = "soapy"')
        if table.model != tables[names[0]].model:
            raise RadioSetupError(f"{key_of(names[0])} and {key} share a uri; give them one model")


def _check_sharing(settings: RadioSettings, names: list[str], listeners: Listeners) -> None:
    owners: dict[int, str] = {}
    for name in names:
        for channel in channels_of(settings, name, listeners):
            if (owner := owners.setdefault(channel, name)) != name:
                raise RadioSetupError(
                    f"{key_of(owner)} and {key_of(name)} share a uri; give them two channels, "
                    f"as both are on channel {channel}"
                )
