"""Tables, progress and hints. No thread draws here, because the daemons are forked from this process."""

import json
import os
import shutil
import sys
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from meshair.lab.progress import Progress

BAR_WIDTH = 24


def print_json(document: dict[str, Any]) -> None:
    print(json.dumps(document, indent=1))


def print_table(titles: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Columns of text are set left and the others right. None is shown as a dash."""
    table = list(rows)
    is_text = [any(isinstance(row[column], str) for row in table) for column in range(len(titles))]
    lines = [list(titles), *([_cell(value) for value in row] for row in table)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        cells = zip(line, widths, is_text, strict=True)
        print("  ".join(cell.ljust(width) if text else cell.rjust(width) for cell, width, text in cells).rstrip())


def print_notices(kind: str, notices: Iterable[str]) -> None:
    sys.stdout.flush()
    for notice in notices:
        print(f"{kind}: {notice}", file=sys.stderr)


def print_hints(hints: Iterable[tuple[str, str]]) -> None:
    print("\nTry next:")
    for purpose, command in hints:
        print(f"  # {purpose}\n  {command}")


def printable(text: str) -> str:
    """What came from a program or a network must not drive the terminal."""
    return "".join(letter for letter in text if letter.isprintable() or letter == "\u200d")


def own_command() -> str:
    """How this user can call meshair again."""
    if wrapper := os.environ.get("MESHAIR_COMMAND"):
        return wrapper
    if os.path.basename(sys.argv[0]) == "__main__.py":
        return f"{sys.executable} -m meshair"
    return "meshair" if shutil.which("meshair") == sys.argv[0] else sys.argv[0]


@contextmanager
def progress_display(prefix: str = "") -> Iterator[Progress]:
    """A bar on a terminal; elsewhere a line for each phase. Both go to standard error."""
    started, drawn, phase = time.monotonic(), 0.0, ""
    live = sys.stderr.isatty()

    def show(activity: str, share: float) -> None:
        nonlocal drawn, phase
        now, activity = time.monotonic(), prefix + activity
        new_phase = phase != (phase := activity.partition(",")[0])
        if live and (new_phase or now - drawn > 0.1):
            drawn = now
            bar = ("#" * round(BAR_WIDTH * min(share, 1.0))).ljust(BAR_WIDTH, ".")
            line = f"[{bar}] {now - started:3.0f} s  {activity}"[: shutil.get_terminal_size().columns - 1]
            print(f"\r{line}\x1b[K", end="", file=sys.stderr, flush=True)
        elif new_phase:
            print(activity if activity.endswith(" left") else f"{phase} ...", file=sys.stderr)

    try:
        yield show
    finally:
        if live:
            print("\r\x1b[K", end="", file=sys.stderr, flush=True)


def _cell(value: Any) -> str:
    if value is None:
        return "-"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:,.2f}"
    return f"{value:,}" if isinstance(value, int) else printable(str(value))
