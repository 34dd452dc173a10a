"""An opportunistic protocol in one file: of those who hear a packet, the one nearest to the destination carries it on.

meshair run examples/opportunistic.toml --protocol examples/first_to_hear.py:FirstToHear --sim
"""

from collections import deque
from dataclasses import dataclass
from functools import partial

from meshair.protocols import Host, MalformedError, ip
from meshair.protocols.on_demand import Memory
from meshair.protocols.opportunistic import OpportunisticProtocol, OpportunisticSettings, Roles

TAG = 8  # random bytes that name a packet
QUEUE = 50


@dataclass(frozen=True)
class Settings(OpportunisticSettings):
    tries: int = 8


@dataclass
class Copy:
    roles: Roles
    tag: bytes
    packet: bytes
    tries: int  # left; 0 once a better-placed node has it


class FirstToHear(OpportunisticProtocol[Settings]):
    Settings = Settings
    port = 7100

    def __init__(self, host: Host, settings: Settings) -> None:
        super().__init__(host, settings)
        self.copies: Memory[bytes, Copy] = Memory(host, lifetime=10)
        self.due: deque[Copy] = deque(maxlen=QUEUE)

    def on_ip_packet(self, packet: bytes) -> None:
        """Steps 1 and 2: the framework ranks the candidates, and prunes them to a forwarder list."""
        if nodes := self.forwarder_list(ip.destination_of(packet)):
            tag = self.host.random.randbytes(TAG)
            self.offer(self.copies.add(tag, Copy(Roles(nodes, 0), tag, packet, self.settings.tries)))

    def on_data(self, roles: Roles, priority: int, body: bytes) -> None:
        """Step 3: a frame lists this node. The higher its priority, the nearer it is to the destination."""
        tag, packet = body[:TAG], body[TAG:]
        if 0 < len(packet) < ip.HEADER_SIZE:
            raise MalformedError("a packet is cut off")
        mine, copy = Roles(roles.nodes, priority), self.copies.get(tag)
        if roles.sender > priority or not packet:
            (copy or self.copies.add(tag, Copy(mine, tag, b"", 0))).tries = 0
        elif copy or self.host.address == roles.destination:
            if not copy:
                self.copies.add(tag, Copy(mine, tag, b"", 0))
                self.host.deliver(packet)
            self.offer(Copy(mine, tag, b"", 1))  # a receipt: the tag alone
        else:
            onward = self.copies.add(tag, Copy(mine, tag, ip.after_relays(packet, 1), self.settings.tries))
            self.wait(onward, turns=len(roles.nodes) - 1 - priority)

    def next_frame(self) -> tuple[Roles, bytes] | None:
        """Step 4: the radio is free. A copy is sent only if no better-placed node has spoken meanwhile."""
        while self.due:
            if (copy := self.due.popleft()).tries:
                copy.tries -= 1
                self.wait(copy, turns=len(copy.roles.nodes) + 1)
                return copy.roles, copy.tag + copy.packet
        return None

    def wait(self, copy: Copy, turns: int) -> None:
        turn = 1.2 * self.frame_time(len(copy.packet))
        self.host.set_timer(turns * turn, partial(self.offer, copy))

    def offer(self, copy: Copy) -> None:
        self.due.append(copy)
        self.host.request_radio()
