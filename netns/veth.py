"""A veth pair for each node: one end is its radio, the other lies in the medium's namespace."""

import array
import fcntl
import os
import socket
import struct
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass
from pathlib import Path

from meshair.netns.namespace import NamespaceError, inside, set_sysctls

IFA_F_NOPREFIXROUTE = 0x200
RTM_NEWNEIGH, REQUEST_CREATE_REPLACE, NDA_DST, NDA_LLADDR, NUD_PERMANENT = 28, 0x501, 1, 2, 0x80
SIOCETHTOOL = 0x8946
# Checksums (receive, send), scatter-gather, TSO, GSO, GRO. The medium copies bytes, so they must be final.
OFFLOAD_SETTERS = (0x15, 0x17, 0x19, 0x1F, 0x24, 0x2C)

NO_IPV6 = {"ipv6/conf/default/disable_ipv6": 1}  # for the medium's ends, which must never speak
# A node's IPv6 is silent until a program uses it: its chatter would use air time that virtual time does not.
QUIET_IPV6 = {"accept_dad": 0, "dad_transmits": 0, "router_solicitations": 0, "mldv2_unsolicited_report_interval": 1}
NODE_SYSCTLS = {
    **{f"ipv6/conf/default/{key}": value for key, value in QUIET_IPV6.items()},
    "ipv6/conf/all/forwarding": 1,
    "ipv4/ip_forward": 1,
    **{
        f"ipv4/conf/{scope}/{key}": 0
        for scope in ("all", "default")
        for key in ("send_redirects", "accept_redirects", "rp_filter")
    },
    "unix/max_dgram_qlen": 4096,
}


@dataclass(frozen=True)
class Attachment:
    namespace: Path
    interface: str
    port: str  # the name of the medium's end
    mac: str
    address: str
    prefix_length: int
    broadcast: str
    neighbours: Mapping[str, str]  # address to MAC
    address6: str | None = None


def attach_nodes(air: Path, attachments: Sequence[Attachment], mtu: int) -> Iterator[Attachment]:
    """Yields each node when it is wired."""
    from pyroute2 import IPRoute, NetlinkError  # slow to import, and only the builder needs it

    with inside(air):
        set_sysctls(NO_IPV6)
    # Linux takes up to a second to bring a link up whose two ends have the same index.
    for port_index, node in enumerate(attachments, start=100):
        try:
            with inside(node.namespace):
                set_sysctls(NODE_SYSCTLS)
            with inside(air), closing(IPRoute()) as netlink, node.namespace.open("rb") as target:
                peer = {"ifname": node.interface, "net_ns_fd": target.fileno(), "address": node.mac, "mtu": mtu}
                netlink.link("add", ifname=node.port, index=port_index, kind="veth", mtu=mtu, state="up", peer=peer)
                _disable_offloads(node.port)
            with inside(node.namespace), closing(IPRoute()) as netlink:
                _disable_offloads(node.interface)
                radio = socket.if_nametoindex(node.interface)
                # A route to the whole subnet would hide the routes that a protocol failed to find.
                netlink.addr(
                    "add",
                    index=radio,
                    address=node.address,
                    prefixlen=node.prefix_length,
                    broadcast=node.broadcast,
                    flags=IFA_F_NOPREFIXROUTE,
                )
                if node.address6 and Path("/proc/sys/net/ipv6").exists():
                    netlink.addr("add", index=radio, address=node.address6, prefixlen=128)
                for index in (socket.if_nametoindex("lo"), radio):
                    netlink.link("set", index=index, state="up")
                _add_neighbours(radio, {**node.neighbours, node.broadcast: "ff:ff:ff:ff:ff:ff"})
        except (NetlinkError, OSError) as error:
            raise NamespaceError(f"cannot set up a veth pair ({error}): see `meshair doctor`") from None
        yield node


def _disable_offloads(name: str) -> None:
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        for setter in OFFLOAD_SETTERS:
            value = array.array("I", (setter, 0))
            fcntl.ioctl(probe, SIOCETHTOOL, struct.pack("16sP16x", name.encode(), value.buffer_info()[0]))


def _add_neighbours(device: int, neighbours: Mapping[str, str]) -> None:
    """Permanent entries do not count against the table's limit, which all namespaces share.

    They are packed by hand, since there may be a hundred thousand. The kernel answers only if it refuses one.
    """
    head = struct.pack("=IHHII", 48, RTM_NEWNEIGH, REQUEST_CREATE_REPLACE, 0, 0)
    head += struct.pack("=B3xiH2x", socket.AF_INET, device, NUD_PERMANENT)
    with socket.socket(socket.AF_NETLINK, socket.SOCK_RAW | socket.SOCK_NONBLOCK) as netlink:
        for address, mac in neighbours.items():
            ends = struct.pack(
                "=HH4sHH8s", 8, NDA_DST, socket.inet_aton(address), 10, NDA_LLADDR, bytes.fromhex(mac.replace(":", ""))
            )
            netlink.send(head + ends)
        with suppress(BlockingIOError):
            code = -struct.unpack_from("=i", netlink.recv(64), 16)[0]
            raise OSError(code, os.strerror(code))
