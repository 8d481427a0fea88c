"""Logs of Wi-Fi packets, whose channel estimates only their own tools can read."""

from pathlib import Path

from controller.errors import InputError

_PCAP = tuple(map(bytes.fromhex, ("d4c3b2a1", "a1b2c3d4", "4d3cb2a1", "a1b23c4d", "0a0d0d0a")))
_INTEL_CODES = (0xBB, 0xC1)  # of a record of CSI, and of a packet's payload


def refuse_packets(path: Path) -> None:
    with path.open("rb") as file:
        head = file.read(1 << 17)
    if head.startswith(_PCAP) or path.suffix.lower() in (".pcap", ".pcapng"):
        kind = "a capture of packets (pcap), as Nexmon CSI writes"
    elif _is_intel_log(head):
        kind = "a log of the Intel 5300 CSI Tool"
    else:
        return
    raise InputError(
        f"{path} is {kind}; convert it first, with CSIKit or csiread, and save the CSI as .npz or "
        ".mat for sim.trace"
    )


def _is_intel_log(head: bytes) -> bool:
    """Each record is a big-endian length, and then a code. The first two must both fit."""
    second = 2 + int.from_bytes(head[:2])
    codes = head[2:3] + head[second + 2 : second + 3]
    return second > 20 and len(codes) == 1 + (len(head) != second) and set(codes) <= {*_INTEL_CODES}
