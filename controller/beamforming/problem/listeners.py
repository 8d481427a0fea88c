"""Those from whom the data is hidden, as the user states them."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from controller.beamforming.problem.fields import build, complex_array, number, positive
from controller.beamforming.scaled import ScaledListener
from controller.errors import InputError, brief

WILLIE = "willie"
MAX_LISTENERS = 4  # beside Willie
MAX_LISTENER_ANTENNAS = 4


@dataclass(frozen=True, eq=False)
class CsiError:
    """The channel is its estimate + Δ, for any Δ with ΔᴴCΔ ≤ v. Without C the set is a ball.

    Each of a listener's antennas has a Δ of its own. C is (N, N), or (M, N, N) for one each.
    """

    v: float
    C: np.ndarray | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "v", number(self.v, "csi_error.v", 0))
        if self.C is None:
            return
        given = _as_array(self.C)
        # Real and (N, N, 2) is one matrix of [re, im] pairs.
        is_pairs = given.dtype.kind != "c" and given.shape[-1:] == (2,)
        if given.size and given.ndim == 3 + is_pairs:
            shape = np.array([complex_array(each, "csi_error.C", 2) for each in given])
        else:
            shape = complex_array(self.C, "csi_error.C", 2)
        shape.flags.writeable = False
        object.__setattr__(self, "C", shape)

    def _roots(self, rows: int, antennas: int) -> list[np.ndarray | float]:
        """For each antenna of a listener, L such that Δ = L·u with ‖u‖ ≤ 1; a number for a ball."""
        if self.C is None:
            return [self.v**0.5] * rows
        if self.C.shape not in ((antennas, antennas), (rows, antennas, antennas)):
            each = f", or {rows} such" if rows > 1 else ""
            raise InputError(
                f"csi_error.C must be {antennas} by {antennas}{each}, not {self.C.shape}"
            )
        return [self._root(self.C)] * rows if self.C.ndim == 2 else list(map(self._root, self.C))

    def _root(self, shape: np.ndarray) -> np.ndarray | float:
        if np.abs(shape - shape.conj().T).max() > 1e-6 * np.abs(shape).max():
            raise InputError("csi_error.C must be Hermitian and positive definite")
        values, axes = np.linalg.eigh(shape)
        if values[0] <= 1e-14 * abs(values[-1]):
            raise InputError(
                f"csi_error.C is not positive definite: its least eigenvalue is {values[0]:.3g}"
            )
        if values[-1] - values[0] <= 1e-12 * values[0]:
            return float(self.v / values[0]) ** 0.5
        return (axes * np.sqrt(self.v / values)) @ axes.conj().T if self.v else 0.0


@dataclass(frozen=True, eq=False)
class Listener:
    """A listener whose antenna m gets y = h[m]ᴴx + z. `noise` is one figure, or one an antenna.

    In a `Problem`, `h` is (his antennas, the array's) and `noise` is (his antennas,).
    """

    h: np.ndarray
    noise: Any
    csi_error: CsiError | None = None
    name: str | None = None

    def _scaled(self, power: float) -> ScaledListener:
        gains = np.sqrt(power / self.noise)[:, None]
        if self.csi_error is None:
            return ScaledListener(self.h * gains, None)
        identity = np.eye(self.h.shape[1], dtype=complex)
        roots = np.array([np.dot(root, identity) for root in self.csi_error._roots(*self.h.shape)])
        return ScaledListener(self.h * gains, roots * gains[..., None] if roots.any() else None)


def checked_listeners(values: Any, antennas: int) -> tuple[Listener, ...]:
    """A problem's `listeners`, each with a name of his own."""
    if values is None:
        return ()
    if not isinstance(values, list | tuple):
        raise InputError(
            f"listeners must be a list of objects with h and noise, not {brief(values)}"
        )
    if len(values) > MAX_LISTENERS:
        raise InputError(f"{len(values)} listeners are too many: {MAX_LISTENERS} beside Willie")
    listeners: dict[str, Listener] = {}
    for index, value in enumerate(values):
        key = f"listeners[{index}]"
        given = build(Listener, value, key)
        name = key if given.name is None else given.name
        if not isinstance(name, str) or not name:
            raise InputError(f"{key}.name must be text, not {brief(name)}")
        if name.lower() == WILLIE or name in listeners:
            raise InputError(f"{key}.name {brief(name)} is taken; choose another")
        h = np.atleast_2d(channel_rows(given.h, f"{key}.h", antennas))
        if h.shape[1] != antennas:
            raise InputError(f"{key}.h has {h.shape[1]} entries, but h_target has {antennas}")
        noise = np.broadcast_to(noises(given.noise, f"{key}.noise", len(h)), len(h))
        try:
            error = (
                None if given.csi_error is None else build(CsiError, given.csi_error, "csi_error")
            )
            if error:
                error._roots(*h.shape)
        except InputError as fault:
            raise InputError(f"{key}: {fault}") from None
        listeners[name] = Listener(h, noise, error, name)
    return tuple(listeners.values())


def channel_rows(value: Any, name: str, antennas: int) -> np.ndarray:
    """A vector for one antenna, or a row for each of several."""
    given = _as_array(value)
    is_real = given.dtype.kind != "c"
    # Real and two wide is one vector of [re, im] pairs, also where the array has two antennas.
    is_flat = given.ndim == 2 and not (is_real and given.shape[1] == 2)
    is_matrix = is_flat and (min(given.shape) > 1 or given.shape[1] == antennas)
    if not (is_matrix or (is_real and given.ndim == 3)):
        return complex_array(value, name, 1)
    rows = complex_array(value, name, 2)
    if rows.shape[1] != antennas or not 1 <= len(rows) <= MAX_LISTENER_ANTENNAS:
        raise InputError(
            f"{name} must be a vector of {antennas} entries, or up to {MAX_LISTENER_ANTENNAS} such "
            f"rows, one for each of his antennas; its shape is {rows.shape}"
        )
    return rows[0] if len(rows) == 1 else rows


def noises(value: Any, name: str, rows: int) -> Any:
    """One noise power, or an array with one for each of several antennas."""
    if not isinstance(value, list | tuple | np.ndarray):
        return positive(value, name)
    given = value.ravel().tolist() if isinstance(value, np.ndarray) else value
    if len(given) not in (1, rows):
        each = f", or one for each of his {rows} antennas" if rows > 1 else ""
        raise InputError(f"{name} must be one number{each}, not {brief(given)}")
    figures = np.array([positive(figure, name) for figure in given])
    figures.flags.writeable = False
    return figures if len(figures) > 1 else figures.item()


def _as_array(value: Any) -> np.ndarray:
    """For its shape alone. What is no array is left for `complex_array` to refuse."""
    try:
        return np.asarray(value)
    except ValueError:
        return np.empty(0)
