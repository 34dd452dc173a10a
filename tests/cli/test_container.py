"""The Containerfile under a real runtime, with the options that the manual and the CI recipe give."""

import os
import re
import shutil
import stat

import pytest

from tests.containers import Podman, call
from tests.support import ROOT, chain, toml

pytestmark = pytest.mark.root
# Podman asks for higher limits than a confined root may have.
LIMITS = ["--ulimit=nofile=1024:1024", "--ulimit=nproc=1024:1024"]


def options_in(file, pattern):
    return re.search(pattern, (ROOT / file).read_text(), re.DOTALL)[1].split()


@pytest.mark.timeout(600)
def test_a_mesh_runs_in_a_container_without_any_capability(tmp_path_factory):
    scratch = tmp_path_factory.mktemp("c")
    (project := scratch / "project").mkdir()
    shutil.copy(ROOT / "examples/ci/test_mesh.py", project)
    (project / "chain.toml").write_text(toml({"topology": chain("abcd"), "protocol": {"name": "oprah"}}))
    os.chown(project, 1000, 1000)
    os.mknod(tun := scratch / "tun", stat.S_IFCHR, os.makedev(10, 200))
    tun.chmod(0o666)  # as on most hosts
    podman = Podman(scratch)

    def run(options, *command):
        options = [f"{tun}:{word}" if word == "/dev/net/tun" else word for word in options]
        return call(*podman.command, "run", *options, *LIMITS, f"--volume={project}:/project", "meshair", *command)

    try:
        podman.build()
        script = "grep CapBnd /proc/self/status; meshair up chain.toml && meshair exec a -- ping -c 1 -w 10 d"
        output = run(options_in("docs/containers.md", r"podman run (.*?) meshair\n"), "sh", "-c", script)
        assert "CapBnd:\t0000000000000000" in output and "ttl=62" in output
        assert "1 passed" in run(options_in("examples/ci/github-actions.yml", "docker run (.*?) --user"), "pytest")
    finally:
        podman.remove()
