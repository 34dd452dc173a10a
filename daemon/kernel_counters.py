"""What the kernel of the current namespace has dropped and delivered."""

from collections import Counter
from pathlib import Path

from meshair.daemon.tun import TUN_PREFIX

TRANSMIT_DROPS = 11  # the column in /proc/net/dev


def kernel_counters() -> dict[str, int]:
    counters: Counter[str] = Counter()
    for file in ("snmp", "netstat"):  # they alternate lines of names and of values
        rows = [line.split() for line in Path(f"/proc/thread-self/net/{file}").read_text().splitlines()]
        for names, values in zip(rows[::2], rows[1::2], strict=True):
            counters.update({names[0] + name: int(value) for name, value in zip(names[1:], values[1:], strict=True)})
    buffers = counters["Udp:RcvbufErrors"] + counters["Udp:SndbufErrors"]
    for line in Path("/proc/thread-self/net/dev").read_text().splitlines():
        name, _, values_text = line.strip().partition(":")
        if name.startswith(TUN_PREFIX):
            buffers += int(values_text.split()[TRANSMIT_DROPS])
    return {
        "buffers": buffers,
        "delivered": counters["Ip:InDelivers"],
        "no_route": counters["Ip:OutNoRoutes"] + counters["IpExt:InNoRoutes"],
        "ttl_expired": counters["Ip:InHdrErrors"],
    }
