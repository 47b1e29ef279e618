"""The package works outside the checkout, from a wheel and from its git repository."""

import json
import shutil
import site
import sys
import venv
from pathlib import Path

import pytest

from tests.live import Service
from tests.service import BODY, SIMULATION, needs, run

ROOT = Path(__file__).parents[2]
PIP = (sys.executable, "-m", "pip", "--disable-pip-version-check")
OFFLINE = ("--no-deps", "--no-index", "--no-build-isolation")


def install(directory, requirement):
    """Into a new environment that borrows this one's dependencies, but not its checkout."""
    venv.create(directory, symlinks=True)
    (packages,) = directory.glob("lib/python*/site-packages")
    # The .pth files in these folders, which hold the editable install, are not followed.
    (packages / "borrowed.pth").write_text("\n".join(site.getsitepackages()))
    python = directory / "bin/python"
    done = run(python, *PIP[1:], "install", "--ignore-installed", *OFFLINE, requirement, cwd="/")
    assert done.returncode == 0, done.stderr
    found = run(python, "-c", "import service; print(service.__file__)", cwd="/")
    assert found.stdout.startswith(str(packages))
    return directory / "bin/coupled-queues", packages


def test_the_wheel_serves(tmp_path):
    built = run(*PIP, "wheel", *OFFLINE, "--wheel-dir", tmp_path, ROOT)
    assert built.returncode == 0, built.stderr
    command, packages = install(tmp_path / "venv", next(tmp_path.glob("*.whl")))
    for name in ("service", "solvers", "workers"):
        for source in (ROOT / name).rglob("*.*"):
            if "__pycache__" not in source.parts:
                assert (packages / source.relative_to(ROOT)).exists()
    # Compiling the simulators again would take longer than the rest of this file.
    shutil.copytree(
        ROOT / "solvers/simulation", packages / "solvers/simulation", dirs_exist_ok=True
    )
    with Service(tmp_path, command=(command, "serve"), concurrency=1) as service:
        assert service.answer(SIMULATION, BODY | {"steps": 1000})["result"]["steps"] == 1000
        for page in ("/", "/docs"):
            assert service.get(page).status_code == 200


@needs("git")
@pytest.mark.skipif(not (ROOT / ".git").exists(), reason="this is not a git checkout")
def test_an_install_from_git_solves(tmp_path):
    command, _ = install(tmp_path / "venv", f"git+{ROOT.as_uri()}")
    solved = run(
        command, "solve", "continuous-gps", "moments", "-", input=json.dumps(BODY), cwd="/"
    )
    assert sum(json.loads(solved.stdout)["result"]["mean"]) == pytest.approx(1)
