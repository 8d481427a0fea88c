import json
import re
import subprocess
import sys
from contextlib import closing, nullcontext

import pytest
import zmq

from controller import Client, InputError, RunError
from controller.loop.steering import Steering
from controller.settings.endpoints import beside
from controller.settings.model import Settings
from controller.telemetry.control import ControlServer
from controller.telemetry.keys import make_keys
from controller.telemetry.publisher import Publisher
from tests.runs import lines_of, running, simulate, summary_of, wait_until
from tests.support import ROOT, assert_refused, covertbeam, invoke


@pytest.fixture
def context():
    context = zmq.Context()
    context.rcvtimeo = 20000
    yield context
    context.destroy(linger=0)


def serving(steering, keys=None):
    server = ControlServer("tcp://127.0.0.1:*", keys, steering.obey)
    server.start()
    return closing(server)


@pytest.mark.long
def test_messages_are_numbered_and_match_the_record(tmp_path, context):
    with running(tmp_path) as run:
        listener = context.socket(zmq.SUB)
        listener.subscribe(b"")
        listener.connect(run.publish)
        heard = {"status": [], "cycle": [], "willie": [], "warden_informed": []}
        while len(heard["status"]) < 2 or len(heard["willie"]) < 10:
            topic, body = listener.recv_multipart()
            heard[topic.decode()].append(json.loads(body))
        manual = (ROOT / "docs" / "formats.md").read_text(encoding="utf-8")
        example = re.search(r"```python\n(import json.*?)```", manual, re.DOTALL)[1]
        example = example.replace("tcp://127.0.0.1:5555", run.publish)
        printed = subprocess.run([sys.executable, "-c", example], capture_output=True, timeout=60)
    assert printed.stdout.count(b"\n") == 10
    for messages in heard.values():
        assert [m["seq"] - messages[0]["seq"] for m in messages] == list(range(len(messages)))
    cycle, willie = heard["cycle"][-1], heard["willie"][-1]
    envelope = {key: cycle.pop(key) for key in ("version", "run_id", "seq")}
    assert envelope["run_id"] == json.loads((tmp_path / "run.json").read_text())["run_id"]
    assert cycle == lines_of(tmp_path)[cycle["cycle"]]
    assert len(willie["energies_h0"] + willie["energies_h1"]) == 51
    assert willie["xi_low"] < willie["xi"] < willie["xi_high"]
    assert heard["status"][0]["settings"]["covertness"]["epsilon"] == 0.1


def test_a_subscriber_that_never_reads_loses_messages_instead_of_blocking(context):
    cycle = simulate(1)[0][0].model_copy(update={"cycle": 1})
    with closing(Publisher("tcp://127.0.0.1:*")) as publisher:
        deaf = context.socket(zmq.SUB)
        deaf.rcvhwm = 1
        deaf.subscribe(b"cycle")
        deaf.connect(publisher.endpoint)
        wait_until(lambda: publisher.send_cycle(cycle, '{"a":1}') or deaf.poll(10))
        for _ in range(3000):
            publisher.send_cycle(cycle, json.dumps({"a": "x" * 20000}))
        received = 0
        while deaf.poll(200):
            received += bool(deaf.recv_multipart())
    assert 0 < received < 2000


@pytest.mark.long
def test_ctl_steers_a_run_and_the_record_shows_it(tmp_path):
    def reaches(state):
        return wait_until(lambda: [x for x in lines_of(tmp_path)[-1:] if x["state"] == state])[0]

    with running(tmp_path) as run:
        client, endpoint = Client(run.control, timeout_s=30), f"--endpoint={run.control}"
        reaches("transmitting")
        done = covertbeam(
            "ctl", "set", "covertness.samples=4096", "design.power_dbfs=-18", endpoint
        )
        assert done.returncode == 0, done.stderr
        assert_refused(covertbeam("ctl", "set", "design.power_dbfs=-14", endpoint), "ceiling")
        assert "covertness.samples = 4096" in covertbeam("ctl", "status", endpoint).stdout
        client.data_beam(False)
        assert reaches("holding")["reason"] == "the data beam is switched off"
        client.data_beam(True), client.mute()
        assert reaches("muted")["pilot_power"] == 0
        client.mute(False)
        assert reaches("transmitting")["pilot_power"] == pytest.approx(10**-1.8)
        client.stop()
        assert run.wait(30) == 0
    changes = [line["changes"] for line in lines_of(tmp_path) if line["changes"]]
    assert changes[0] == {"covertness.samples": 4096, "design.power_dbfs": -18}
    assert len(summary_of(tmp_path)["segments"]) == 2


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"design.method": "zf", "covertness.epsilon": 2}, "covertness.epsilon = 2"),
        ({"design.power_dbfs": 0, "design.max_power_dbfs": 0}, "cannot change during a run"),
        ({"design": {"max_power_dbfs": None, "power_dbfs": 0}}, "cannot change during a run"),
        ({"design": {}}, None),
        ({"radio.array.tx_gain_db": -1}, "cannot change during a run"),
        ({"design.metod": "zf"}, "did you mean design.method"),
    ],
)
def test_a_refused_command_changes_nothing(changes, words):
    steering = Steering(Settings())
    with (
        serving(steering) as server,
        pytest.raises(InputError, match=words) if words else nullcontext(),
    ):
        Client(server.endpoint, timeout_s=30).set(changes)
    assert steering.take()[1] == {}


def test_malformed_commands_are_counted_and_the_socket_lives_on(context):
    with serving(Steering(Settings())) as server:
        asker = context.socket(zmq.REQ)
        asker.connect(server.endpoint)
        junk = [[b"\xff"], [b"[]"], [b"[" * 9000], [b"{}", b"{}"], [b'{"a":"%s"}' % (b"x" * 10**6)]]
        for parts in [*junk, [b'{"command": ["set"]}'], [b'{"command": "mute", "on": 1}']]:
            asker.send_multipart(parts)
            assert asker.recv_json()["ok"] is False
        assert server.dropped == len(junk)
        assert Client(server.endpoint, timeout_s=30).status()["muted"] is False


@pytest.mark.parametrize("host", ["0.0.0.0", "*", "eth0"])
def test_control_beyond_loopback_is_refused_before_binding(host, monkeypatch):
    monkeypatch.setattr(zmq.Socket, "bind", lambda *_: pytest.fail("it tried to bind"))
    with pytest.raises(InputError, match="covertbeam keys"):
        ControlServer(f"tcp://{host}:5556", None, dict)


def test_only_a_holder_of_the_client_key_is_obeyed(tmp_path):
    invoke("keys", tmp_path / "ours")
    with pytest.raises(InputError, match="never overwritten"):
        invoke("keys", tmp_path / "ours")
    assert (tmp_path / "ours/client/client.key_secret").stat().st_mode & 0o077 == 0
    make_keys(tmp_path / "other")
    # The stranger even knows the controller's public key.
    (tmp_path / "other/client/controller.key").write_bytes(
        (tmp_path / "ours/client/controller.key").read_bytes()
    )
    steering = Steering(Settings())
    with serving(steering, str(tmp_path / "ours")) as server:
        for keys in (None, tmp_path / "other"):
            with pytest.raises(RunError, match="no answer"):
                Client(server.endpoint, keys, timeout_s=0.5).stop()
        assert steering.stop_reason is None
        Client(server.endpoint, tmp_path / "ours" / "client", timeout_s=30).stop()
    assert steering.stop_reason == "stopped by command"


def test_a_status_cannot_send_the_monitor_to_another_host():
    assert beside("tcp://bench:5555", "tcp://elsewhere:7") == "tcp://bench:7"
    assert beside("tcp://bench:5555", "ipc://file") == ""
