"""What a controller would send the monitor."""

from controller.loop.steering import Commanded
from controller.records.message import MessageFigures
from controller.records.storage.reader import RunReader


def status_of(folder, **changes):
    return Commanded(RunReader(folder).settings).to_status().model_copy(update=changes)


def message(percent, **changes):
    xi = 1 - percent / 2000
    figures = {
        "name": "a.txt",
        "bytes": 10000,
        "bytes_delivered": 100 * percent,
        "delivered": percent == 100,
        "elements": 200 * percent,
        "bits_per_element": 4.0,
        "budget_spent": percent / 200,
        "seconds_left": 10.0 * (100 - percent),
        "xi": xi,
        "xi_low": xi - 0.01,
        "xi_high": min(1, xi + 0.01),
        "xi_ledger": xi - 0.02,
        "verdict": "covert",
        "listeners": {},
    }
    return MessageFigures(**figures | changes)
