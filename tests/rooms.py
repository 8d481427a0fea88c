"""A room that is the same under every seed, for a claim about one room and not about all."""

from dataclasses import replace

import numpy as np

from sim.air import Air


def fix_room(patch, number):
    """The first channels and the hardware are fixed. The seed gives the noise and the ageing."""
    build = Air.__init__

    def in_the_room(air, scene):
        with patch.context() as inner:
            inner.setattr(
                np.random, "default_rng", lambda s: np.random.Generator(np.random.PCG64(s))
            )
            build(air, replace(scene, seed=number))
        air.scene = scene
        fading = [getattr(air._channels, name, None) for name in ("_pair", "_others")]
        drawing = [
            *filter(None, fading),
            *air._receivers.values(),
            *air._others.values(),
            air.chips,
        ]
        fresh = np.random.default_rng([scene.seed, 6]).spawn(len(drawing))
        for part, rng in zip(drawing, fresh, strict=True):
            part._rng = rng

    patch.setattr(Air, "__init__", in_the_room)
