"""A first run on the simulated bench with its plot, and then one that is steered."""

import covertbeam

run = covertbeam.run("sim", cycles=50, seed=1)
bob, willie = run.summary["bob"], run.summary["willie"]
print(f"{run.summary['verdict']}: Bob got {bob['rate_bits']:.1f} bits; ξ was {willie['xi']:.2f}")
covertbeam.plot(run).savefig("first_run.png")

# The same, cycle by cycle. From cycle 10 on the design ignores Willie.
with covertbeam.Loop("sim", cycles=15, seed=1) as loop:
    for cycle in loop:
        if cycle.cycle == 9:
            loop.set({"design.method": "unprotected"})
print(f"Steered: {loop.summary['verdict']}, in {loop.summary['cycles_exposed']} cycles")
