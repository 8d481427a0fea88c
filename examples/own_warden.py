"""A warden of one's own: a Willie who can cancel the radar beam, but only by 10 dB."""

import numpy as np

import covertbeam

LEFT = 0.1  # of the radar beam's power


@covertbeam.warden("partial", cover=LEFT)
def partial(received: np.ndarray, radar_part: np.ndarray) -> np.ndarray:
    return received - (1 - LEFT**0.5) * radar_part


if __name__ == "__main__":
    for against in ("energy", "partial"):
        summary = covertbeam.run("sim", {"covertness.warden": against}, cycles=15).summary
        print(
            f"Designed against {against}: Bob got {summary['bob']['rate_bits']:.1f} bits, and "
            f"the meter gave the partial Willie ξ = {summary['willie_partial']['xi_meter']:.2f}"
        )
