"""The monitor socket: connect, and read one JSON object up to the end of the stream. Commands are datagrams."""

import json
import os
import socket
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any


def listen(path: Path) -> socket.socket:
    server = socket.socket(socket.AF_UNIX, socket.SOCK_STREAM)
    umask = os.umask(0o177)
    try:
        server.bind(str(path))
    finally:
        os.umask(umask)
    server.listen(16)
    server.setblocking(False)
    return server


def answer(server: socket.socket, status: dict[str, Any]) -> None:
    with suppress(OSError):  # a reader that has gone is no concern of ours
        client, _ = server.accept()
        with client:
            client.settimeout(0.5)
            client.sendall(json.dumps(status).encode())


def ask(path: Path, timeout: float = 10.0) -> dict[str, Any] | None:
    """None if nobody answers."""
    return ask_all([path], timeout)[0]


def ask_all(paths: Sequence[Path], timeout: float = 10.0) -> list[dict[str, Any] | None]:
    """All are asked before any is awaited, since on a busy machine each has to wait for its turn."""
    answers: list[dict[str, Any] | None] = [None] * len(paths)
    with ExitStack() as cleanup:
        asked = {}
        for number, path in enumerate(paths):
            with suppress(OSError):
                client = cleanup.enter_context(socket.socket(socket.AF_UNIX, socket.SOCK_STREAM))
                client.settimeout(timeout)
                client.connect(str(path))
                asked[number] = client
        for number, client in asked.items():
            with suppress(OSError, ValueError), client.makefile("rb") as stream:
                answers[number] = dict(json.load(stream))
    return answers


class CommandPort:
    """To learn that a command has been carried out, ask for the status: its server calls `drain` first."""

    def __init__(self, path: Path, obey: Callable[[dict[str, Any]], None]) -> None:
        self._obey = obey
        self._socket = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK)
        self._socket.bind(str(path))
        path.chmod(0o600)

    def fileno(self) -> int:
        return self._socket.fileno()

    def drain(self) -> None:
        with suppress(BlockingIOError):
            while True:
                self._obey(json.loads(self._socket.recv(65536)))


def tell(path: Path, command: dict[str, Any]) -> None:
    with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as client:  # the next `ask` will fail too
        client.settimeout(10)
        client.sendto(json.dumps(command).encode(), str(path))
