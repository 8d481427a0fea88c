"""The PUB socket. It never waits for a subscriber."""

import threading
from collections import Counter
from collections.abc import Callable

import zmq

from controller.records.cycle import Cycle
from controller.telemetry.messages import HEARTBEAT_S, WIRE_VERSION, Status, WillieMessage
from controller.telemetry.sockets import bind


class Publisher:
    def __init__(self, endpoint: str) -> None:
        self._context = zmq.Context()
        self._socket = self._context.socket(zmq.PUB)
        self._socket.sndhwm = 500
        self._socket.maxmsgsize = 1024  # all that comes in is subscriptions
        self._lock, self._closing = threading.Lock(), threading.Event()
        self._sent: Counter[str] = Counter()
        self._heart: threading.Thread | None = None
        self._run_id = ""
        try:
            self.endpoint = bind(self._socket, endpoint, "telemetry.publish") if endpoint else ""
        except BaseException:
            self.close()
            raise

    def start(self, run_id: str, status: Callable[[], Status]) -> None:
        """The heartbeat has its own thread, so that it goes on while a solver thinks."""

        def beat() -> None:
            while not self._closing.wait(HEARTBEAT_S):
                self.send_status()

        self._run_id, self._status = run_id, status
        self._heart = threading.Thread(target=beat, daemon=True)
        self._heart.start()

    def send_status(self) -> None:
        # Read under the lock, or an older status could overtake a newer one.
        with self._lock:
            self._send("status", self._status().model_dump_json())

    def send_cycle(self, cycle: Cycle, line: str) -> None:
        if cycle.changes or cycle.cycle == 0:
            self.send_status()
        with self._lock:
            self._send("cycle", line)
            # Topics match by prefix, so no other may begin with `willie`.
            for name in cycle.wardens:
                topic = "willie" if name == "energy" else f"warden_{name}"
                self._send(topic, WillieMessage.of(cycle, name).model_dump_json())

    def close(self) -> None:
        self._closing.set()
        if self._heart:
            self._heart.join()
            self.send_status()
        self._socket.close(linger=200)
        self._context.term()

    def _send(self, topic: str, body: str) -> None:
        head = f'{{"version":{WIRE_VERSION},"run_id":"{self._run_id}","seq":{self._sent[topic]},'
        self._sent[topic] += 1
        self._socket.send_multipart([topic.encode(), (head + body[1:]).encode()], zmq.NOBLOCK)
