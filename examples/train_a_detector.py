"""Trains a small classifier on Willie's recorded slots, and scores it on other frames."""

import numpy as np
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GroupKFold, cross_val_predict
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import covertbeam

for config in ("unprotected", "sim"):
    run = covertbeam.run(config, {"record.iq": True}, cycles=30)
    assert run.folder
    elements, labels, frames = covertbeam.load_slots(run.folder)

    powers = np.abs(elements[:, 0]) ** 2
    energies = powers.mean(axis=1)
    frame_levels = np.array([energies[frames == frame].mean() for frame in frames])
    kurtoses = (powers**2).mean(axis=1) / energies**2
    features = np.c_[np.log(energies / frame_levels), kurtoses]

    model = make_pipeline(StandardScaler(), LogisticRegression())
    said = cross_val_predict(model, features, labels, groups=frames, cv=GroupKFold(5))
    xi = said[~labels].mean() + (~said[labels]).mean()
    print(f"{config}: ξ = {xi:.2f} on {len(labels):,} slots")
