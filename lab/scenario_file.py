"""Reads what a user names as FILE: a scenario, a stored result, or a bare topology."""

import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from meshair.emulator.settings import RadioError
from meshair.emulator.topology.model import TopologyError
from meshair.emulator.topology.text import parse_json, read_text
from meshair.lab.experiment import Experiment, prepare
from meshair.lab.node_protocols import DEFAULT_PROTOCOL
from meshair.lab.overrides import override
from meshair.lab.results import RESULT_FORMAT, RESULT_VERSION
from meshair.lab.scenario import SCENARIO_VERSION, Scenario
from meshair.protocols.registry import find_protocol
from meshair.protocols.settings import SettingError, accepts, load_settings

DEMO = Path(__file__).with_name("demo.toml")
MAX_SCENARIO_SIZE = 4 * 2**20


class ScenarioError(ValueError):
    """The message names the file, the place and the mend."""


def load_experiment(path: Path, overrides: Mapping[str, Any] | None = None) -> Experiment:
    """Paths in the file are relative to the file, and paths in `overrides` to the working directory."""
    try:
        document, bare = _read_document(path)
        anchor_paths(document, path.parent)
        notes = _switch_protocol(document, (overrides or {}).get("protocol.name"))
        for key, value in (overrides or {}).items():
            override(document, key, value)
        anchor_paths(document, Path())
        _check_version(document.get("version", SCENARIO_VERSION), SCENARIO_VERSION)
        return prepare(load_settings(Scenario, document), notes, suggest_flow=bare)
    except (SettingError, TopologyError, RadioError) as error:
        names_file = str(error).startswith(f"{path.absolute()}: ")
        raise ScenarioError(str(error) if names_file else f"{path}: {error}") from None


def _read_document(path: Path) -> tuple[dict[str, Any], bool]:
    text = read_text(path)
    if text.lstrip().startswith("{") and f'"{RESULT_FORMAT}"' in text:
        result = parse_json(text)
        _check_version(result.get("version"), RESULT_VERSION)
        if not isinstance(result.get("scenario"), dict):
            raise SettingError('this result has no "scenario": give the scenario file instead')
        return result["scenario"], False
    if text.lstrip().startswith("{") and '"topology"' in text and isinstance(parse_json(text).get("topology"), dict):
        return parse_json(text), False
    looks_like_toml = re.search(r"^[ \t]*(\[[ \t]*topology|topology[ \t]*[.=])", text, re.MULTILINE | re.IGNORECASE)
    if path.suffix.lower() != ".toml" and not looks_like_toml:
        return {"topology": {"file": path.name}}, True
    if len(text) > MAX_SCENARIO_SIZE:
        raise SettingError(f"a scenario may have {MAX_SCENARIO_SIZE >> 20} MiB: move the links to a CSV file")
    try:
        document = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        mend = "the file seems cut off: complete it" if "end of document" in str(error) else "mend the TOML there"
        raise SettingError(f"{error}: {mend}") from None
    except (RecursionError, ValueError):
        raise SettingError("is nested too deeply or holds an endless number: check that it is the right file") from None
    document = _lower_keys(document, "")
    for table in ("topology", "protocol"):
        if isinstance(document.get(table), dict):
            document[table] = _lower_keys(document[table], f"{table}.")
    return document, False


def _lower_keys(table: dict[str, Any], place: str) -> dict[str, Any]:
    lowered: dict[str, Any] = {}
    for key, value in table.items():
        if key.lower() in lowered:
            raise SettingError(f"{place}{key.lower()} is given twice: keep one")
        lowered[key.lower()] = value
    return lowered


def _check_version(version: Any, newest: int) -> None:
    if version not in range(1, newest + 1):
        raise SettingError(f"version is {version!r}, and this meshair reads up to {newest}: upgrade meshair")


def anchor_paths(document: dict[str, Any], directory: Path) -> None:
    topology, protocol = document.get("topology"), document.get("protocol")
    if isinstance(topology, dict) and isinstance(file := topology.get("file"), str):
        topology["file"] = str((directory / file).absolute())
    for table in (protocol, *_node_tables(protocol)) if isinstance(protocol, dict) else ():
        if isinstance(name := table.get("name"), str) and ":" in name:
            table["name"] = str((directory / name).absolute())
        if isinstance(source := table.get("link_quality"), str):
            word = source.strip().lower()
            table["link_quality"] = word if word in ("probe", "truth") else str((directory / source).absolute())
        if str(name).strip().lower() == "program":
            _anchor_directory(table, directory)
    for program in programs if isinstance(programs := document.get("program"), list) else ():
        _anchor_directory(program, directory)


def _anchor_directory(program: Any, directory: Path) -> None:
    if isinstance(program, dict) and isinstance(given := program.get("directory", "."), str):
        program["directory"] = str((directory / given).absolute())


def _node_tables(protocol: dict[str, Any]) -> list[dict[str, Any]]:
    per_node = protocol["nodes"].values() if isinstance(protocol.get("nodes"), dict) else ()
    return [keys for keys in per_node if isinstance(keys, dict)]


def _switch_protocol(document: dict[str, Any], name: Any) -> list[str]:
    """Let one scenario run under any protocol: set aside what only the file's own protocol accepts."""
    table = document.get("protocol")
    if name is None or not isinstance(table, dict):
        return []
    old, new = (find_protocol(str(each)).Settings for each in (table.get("name", DEFAULT_PROTOCOL), name))
    unused: set[str] = set()
    for keys in (table, *(keys for keys in _node_tables(table) if "name" not in keys)):
        for key in [key for key, value in keys.items() if accepts(old, key, value) and not accepts(new, key, value)]:
            unused.add(key)
            del keys[key]
    return [f"{name} has no use for these protocol keys: {', '.join(sorted(unused))}"] if unused else []
