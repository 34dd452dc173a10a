"""What this machine's Wi-Fi radios are doing, and who has hold of them."""

import os
import re
import subprocess
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

DEVICES = Path("/sys/class/net")
SUPPLICANT_SOCKETS = Path("/run/wpa_supplicant")


class Radio(NamedTuple):
    name: str
    cell: str | None
    obstacles: list[str]  # each with its mend


def find_radios() -> list[Radio]:
    names = sorted(path.parent.name for path in DEVICES.glob("*/phy80211"))
    return [Radio(name, _cell(name), list(_obstacles(name))) for name in names]


def _cell(name: str) -> str | None:
    link = _output("iw", "dev", name, "link")
    if not (joined := re.search(r"Joined IBSS (\S+)", link)):
        return None
    ssid, frequency = (found[1] if (found := re.search(rf"{key}: (.*)", link)) else "?" for key in ("SSID", "freq"))
    return f"in the ad hoc cell {ssid!r}, {joined[1]}, at {frequency} MHz"


def _obstacles(name: str) -> Iterator[str]:
    for switch in DEVICES.glob(f"{name}/phy80211/rfkill*"):
        if (switch / "hard").read_text().strip() == "1":
            yield "rfkill: a hardware switch blocks it: turn that on"
        elif (switch / "soft").read_text().strip() == "1":
            yield "rfkill blocks it: set the Wi-Fi country, and run `rfkill unblock wifi`"
    for line in _output("nmcli", "-t", "-f", "DEVICE,STATE", "device").splitlines():
        if line.startswith(f"{name}:") and not line.endswith(":unmanaged"):
            yield f"NetworkManager holds it: run `nmcli device set {name} managed no`"
    if _has_supplicant(name):
        yield f"wpa_supplicant holds it: run `wpa_cli -i {name} terminate`"


def _has_supplicant(name: str) -> bool:
    for command_line in Path("/proc").glob("[0-9]*/cmdline"):
        with suppress(OSError):
            program, *words = command_line.read_text(errors="replace").split("\0")
            if Path(program).name == "wpa_supplicant" and {name, f"-i{name}"} & set(words):
                return True
    with suppress(OSError):  # one that was given the radio through D-Bus
        return (SUPPLICANT_SOCKETS / name).exists()
    return False


def _output(*command: str) -> str:
    try:
        return subprocess.run(
            command, capture_output=True, text=True, timeout=5, env={"LC_ALL": "C", "PATH": _path()}
        ).stdout
    except (OSError, subprocess.TimeoutExpired):
        return ""


def _path() -> str:
    """iw lies in sbin, which a user's path lacks."""
    return f"{os.environ.get('PATH', '')}:/usr/sbin:/sbin"
