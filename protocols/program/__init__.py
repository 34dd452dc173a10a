"""Somebody else's routing daemon in place of ours. This only describes it: a real network starts the command."""

from dataclasses import dataclass, field

from meshair.protocols.api import RoutingProtocol

Command = str | tuple[str, ...]


@dataclass(frozen=True)
class ProgramSettings:
    command: Command
    directory: str = "."
    patience: float = field(default=10.0, metadata={"min": 0, "max": 3600})


class Program(RoutingProtocol[ProgramSettings]):
    Settings = ProgramSettings

    @classmethod
    def settling(cls, settings: ProgramSettings) -> tuple[float, float]:
        return 0.0, settings.patience
