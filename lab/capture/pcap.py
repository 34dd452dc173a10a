"""Writes Ethernet frames in the pcap format, with nanosecond times."""

from struct import pack

PCAP_HEADER = pack("<IHHiIII", 0xA1B23C4D, 2, 4, 0, 0, 65535, 1)


def pcap_record(time: int, frame: bytes) -> bytes:
    return pack("<IIII", *divmod(time, 1_000_000_000), len(frame), len(frame)) + frame
