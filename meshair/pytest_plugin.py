"""The `mesh` fixture. pytest finds this through an entry point."""

import re
import shutil
from collections.abc import Generator, Iterator, Mapping
from contextlib import ExitStack
from pathlib import Path
from tempfile import mkdtemp
from typing import TYPE_CHECKING, Any

import pytest

if TYPE_CHECKING:
    from meshair.api import Mesh, Source

_FACTORY = pytest.StashKey["MeshFactory"]()


class MeshFactory:
    """Call it for a network that is up until the test ends. Names are random, so that workers never meet."""

    def __init__(self, scratch: Path, cleanup: ExitStack) -> None:
        self.evidence: Path | None = None  # where the logs and captures go, once the test has failed
        self._scratch, self._cleanup = scratch, cleanup
        self._count = 0

    def __call__(self, scenario: "Source", overrides: Mapping[str, Any] | None = None) -> "Mesh":
        from meshair.api import Mesh  # not for every run of pytest

        self._count += 1
        directory = self._scratch / f"mesh{self._count}"
        return self._cleanup.enter_context(Mesh(scenario, overrides, logs=directory, pcap=directory))


def pytest_addoption(parser: pytest.Parser) -> None:
    summary = "where a failed test's logs and captures are kept (default: %(default)s)"
    parser.getgroup("meshair").addoption("--mesh-evidence", metavar="DIR", default="mesh-failures", help=summary)


@pytest.fixture
def mesh(request: pytest.FixtureRequest, tmp_path_factory: pytest.TempPathFactory) -> Iterator[MeshFactory]:
    """Builds real networks: `net = mesh("scenario.toml")`."""
    scratch = tmp_path_factory.mktemp("mesh")
    with ExitStack() as cleanup:
        factory = request.node.stash[_FACTORY] = MeshFactory(scratch, cleanup)
        yield factory
    if factory.evidence:
        shutil.copytree(scratch, factory.evidence, dirs_exist_ok=True)
    shutil.rmtree(scratch)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item: pytest.Item) -> Generator[None, pytest.TestReport, pytest.TestReport]:
    report = yield
    factory = item.stash.get(_FACTORY, None)
    if report.failed and report.when != "teardown" and factory:
        directory = item.config.invocation_params.dir / item.config.getoption("--mesh-evidence")
        directory.mkdir(parents=True, exist_ok=True)
        factory.evidence = Path(mkdtemp(prefix=re.sub(r"\W+", "-", item.name)[:100] + "-", dir=directory))
        factory.evidence.chmod(0o755)  # for a CI job that collects it as another user
        report.sections.append(("meshair", f"Logs and captures: {factory.evidence}"))
    return report
