"""Measured channels in place of fading: python measured_channels.py FILE

The file holds channels as (time, users, antennas), or in any form of docs/inputs.md. With no file,
this makes up a small one.
"""

import sys

import numpy as np

import covertbeam

if len(sys.argv) > 1:
    trace = sys.argv[1]
else:
    rng, trace = np.random.default_rng(0), "made_up.npz"
    steps = rng.normal(size=(40, 3, 8)).view(complex)
    np.savez(trace, h=steps[0] + 0.01 * steps.cumsum(axis=0))

channels = {"sim.trace": trace, "sim.trace_bob": 0, "sim.trace_willie": 1}
run = covertbeam.run("sim", channels, cycles=15)
print(f"Through the loop, Bob got {run.summary['bob']['rate_bits']:.1f} bits")

# Each draw of a design-level sweep is one snapshot. Which user is the harder Willie?
result = covertbeam.sweep(
    {"set": channels | {"covertness.fixed_v": 0.005}, "grid": {"sim.trace_willie": [1, 2]}},
    draws=20,
    workers=1,
)
for user, rate in zip(result.axes["sim.trace_willie"], result.mean("rate_bits"), strict=True):
    print(f"With user {user} as Willie, the model predicts {rate:.1f} bits")
