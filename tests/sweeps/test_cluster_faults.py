"""A Dask cluster that cannot finish a sweep says so in one line."""

import threading

import pytest

from controller import RunError
from controller.experiments import workers
from tests.support import invoke, require

distributed = require("distributed")
LOCAL = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "processes": False}
LOCAL |= {"protocol": "tcp://", "n_workers": 0, "scheduler_kwargs": {"dashboard": False}}


@pytest.mark.long
@pytest.mark.parametrize("loss", ["has had no worker", "has gone"])
def test_it_ends_and_then_resumes(tmp_path, monkeypatch, loss):
    (spec := tmp_path / "s.toml").write_text("draws = 3\n[grid]\nsim.antennas = [3, 4]\n")
    monkeypatch.setattr(workers, "_WITHOUT_WORKERS_S", 60 if loss == "has gone" else 0)
    monkeypatch.setattr(workers, "_CONNECT_S", 3)
    monkeypatch.setattr(workers, "_CHECK_EVERY_S", 0.1)
    with distributed.LocalCluster(**LOCAL) as cluster:
        if loss == "has gone":
            closer, check = threading.Thread(target=cluster.close), workers._Cluster.check
            monkeypatch.setattr(
                workers._Cluster,
                "check",
                lambda self: (closer.ident or closer.start(), check(self)),
            )
        with pytest.raises(RunError, match=rf"^the Dask [^\n]* {loss}[^\n]* resumes$"):
            invoke(
                "sweep", spec, "--out", tmp_path / "out", "--scheduler", cluster.scheduler_address
            )
    assert "6 draws" in invoke("sweep", spec, "--out", tmp_path / "out", "--workers", 1).output
