"""Gives up all capabilities but those that a router needs."""

import ctypes
import os
import struct

# For ports below 1024, for routes and the TUN device, and for watching traffic and ARP.
CAP_NET_BIND_SERVICE, CAP_NET_ADMIN, CAP_NET_RAW = 10, 12, 13
NEEDED = 1 << CAP_NET_BIND_SERVICE | 1 << CAP_NET_ADMIN | 1 << CAP_NET_RAW
PR_CAPBSET_DROP, PR_SET_NO_NEW_PRIVS = 24, 38
VERSION_3 = 0x20080522


def keep_only_needed() -> None:
    """For this thread, and the threads and programs that it starts."""
    libc = ctypes.CDLL(None, use_errno=True)
    for number in range(64):
        if not NEEDED >> number & 1:
            libc.prctl(PR_CAPBSET_DROP, number, 0, 0, 0)  # refused where a service manager has done it already
    libc.prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0)
    header, sets = ctypes.create_string_buffer(struct.pack("Ii", VERSION_3, 0)), ctypes.create_string_buffer(24)
    libc.capget(header, sets)
    kept = (held & NEEDED for held in struct.unpack_from("3I", sets.raw))
    if libc.capset(header, struct.pack("3I12x", *kept)):
        raise OSError(code := ctypes.get_errno(), os.strerror(code))
