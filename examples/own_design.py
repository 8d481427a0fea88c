"""A design of one's own, against `optimal` on the same channels.

It also works as a plug-in: covertbeam run --plugin own_design.py --set design.method=two_nulls
"""

import numpy as np

import covertbeam


def towards(wanted: np.ndarray, *nulled: np.ndarray) -> np.ndarray:
    """The unit beam that gives `wanted` the most, and the others nothing."""
    basis, _ = np.linalg.qr(np.transpose(nulled))
    beam = wanted - basis @ (basis.conj().T @ wanted)
    return beam / np.linalg.norm(beam)


@covertbeam.design("two_nulls")
def two_nulls(problem: covertbeam.Problem) -> tuple[np.ndarray, np.ndarray]:
    """Zero forcing, turned down until the worst channel in the error set is safe with no cover."""
    radar = towards(problem.h_target, problem.h_bob)
    comm = towards(problem.h_bob, problem.h_target, problem.h_willie)

    echo = abs(problem.alpha * np.linalg.norm(problem.h_target) * np.vdot(problem.h_target, radar))
    radar_power = (4 ** (problem.min_mi_bits or 0) - 1) * problem.noise_radar / echo**2
    comm_power = max(0.0, problem.power - radar_power)
    if (error := problem.csi_error) and error.v:
        # The most that |Δᴴw|² reaches over ΔᴴCΔ ≤ v is v·wᴴC⁻¹w.
        shaped = comm if error.C is None else np.linalg.solve(error.C, comm)
        leak = error.v * np.vdot(comm, shaped).real
        allowed = 0.999 * problem.covertness.allowed_excess * problem.noise_willie
        comm_power = min(comm_power, allowed / leak)
    return radar * radar_power**0.5, comm * comm_power**0.5


if __name__ == "__main__":
    result = covertbeam.sweep(
        {
            "title": r"Two nulls against the optimum ($v = 0.005$)",
            "set": {"covertness.fixed_v": 0.005},
            "grid": {
                "design.method": ["optimal", "two_nulls"],
                "covertness.epsilon": [0.02, 0.05, 0.1, 0.2],
            },
            "plot": [{"y": ["rate_bits"], "x_label": r"$\epsilon$"}],
        },
        draws=25,
        workers=1,
    )
    best, mine = result["rate_bits"]  # each (epsilons, draws)
    print(f"optimal leads by {np.nanmean(best - mine):.2f} bits")
    covertbeam.plot(result).savefig("own_design.png")
