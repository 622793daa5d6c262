"""The layout's import rule, and what users get from a wheel or from git."""

import ast
import json
import shutil
import subprocess
import sys
import sysconfig
import zipfile
from pathlib import Path

import pytest

from support.programs import require
from support.waiting import wait_for

ROOT = Path(__file__).parents[1]
MAY_IMPORT = {
    "config": set(),
    "client": set(),
    "domain": {"config"},
    "store": {"config", "domain"},
    "agent": {"config", "domain", "store"},
    "tracker": {"config", "domain", "store"},
    "exporters": {"config", "domain"},
    "readers": {"domain", "tracker"},
    "fleet": {"config", "domain", "tracker"},
    "planning": {"config", "domain", "tracker", "readers"},
    "report": {"domain", "tracker", "planning"},
}
MAY_IMPORT["cli"] = set(MAY_IMPORT)


def shipped_files():
    found = [ROOT / name for name in ("__init__.py", "__main__.py", "py.typed")]
    found += [path for folder in MAY_IMPORT for path in (ROOT / folder).rglob("*")]
    return [path.relative_to(ROOT) for path in found if path.is_file() and "__pycache__" not in path.parts]


def imports_of(path):
    for node in ast.walk(ast.parse((ROOT / path).read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = ["fieldwatch", *path.parts][: -node.level] if node.level else []
            yield from (
                [*base, *filter(None, (node.module or "").split(".")), each.name] for each in node.names
            )


@pytest.mark.parametrize("folder", MAY_IMPORT)
def test_each_folder_imports_only_what_it_may(folder):
    paths = [path for path in shipped_files() if path.parts[0] == folder and path.suffix == ".py"]
    imported = [name for path in paths for name in imports_of(path)]

    assert {name[1] for name in imported if name[0] == "fieldwatch"} <= MAY_IMPORT[folder] | {folder}
    if folder == "client":
        assert {name[0] for name in imported} <= sys.stdlib_module_names | {"fieldwatch"}


def test_the_daemon_loads_neither_numpy_nor_the_tracker(daemon):
    service = {"command": ["false"], "objective_mttf": "1d", "tuning": "apply", "logs": [{"path": "log"}]}
    service["probe"] = {"exec": ["true"]}
    daemon.start({"api": service}, command=[sys.executable, "-v", "-m", "fieldwatch"])
    wait_for(lambda: daemon.metric("mttf_seconds", "api", time_base="uptime"))
    daemon.run("status")
    daemon.stop()

    loaded = {line.split("'")[1] for line in daemon.log.splitlines() if line.startswith("import '")}
    assert "fieldwatch.agent.daemon" in loaded
    assert not [name for name in loaded if name.startswith(("numpy", "scipy", "rich", "fieldwatch.tracker"))]


@pytest.fixture(scope="module")
def checkout(tmp_path_factory):
    """A copy, so that building leaves nothing in the real one."""
    copy = tmp_path_factory.mktemp("any name")
    for path in [*shipped_files(), Path("pyproject.toml"), Path("README.md")]:
        (copy / path).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(ROOT / path, copy / path)
    return copy


def pip(*arguments):
    """Offline: the dependencies and the build backend are this environment's."""
    command = [sys.executable, "-m", "pip", *arguments, "--no-deps", "--no-index", "--no-build-isolation"]
    subprocess.run([*map(str, command), "--quiet", "--disable-pip-version-check"], check=True)


@pytest.fixture(scope="module")
def wheel(checkout, tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    shutil.copytree(checkout, folder / "source")
    pip("wheel", folder / "source", "--wheel-dir", folder)
    return next(folder.glob("*.whl"))


@pytest.fixture(scope="module")
def git(checkout):
    for step in (
        ["init"],
        ["add", "."],
        ["-c", "user.name=test", "-c", "user.email=test@invalid", "commit", "-m", "."],
    ):
        subprocess.run([require("git"), *step], cwd=checkout, check=True, capture_output=True)
    return f"git+{checkout.as_uri()}"


def test_the_wheel_carries_every_module_and_data_file_under_one_name(wheel):
    names = {name for name in zipfile.ZipFile(wheel).namelist() if ".dist-info/" not in name}

    assert names == {f"fieldwatch/{path}" for path in shipped_files()}


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_install_runs_the_demo_from_outside_the_checkout(source, request, tmp_path, processes):
    python = tmp_path / "venv" / "bin" / "python"
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", tmp_path / "venv"], check=True)
    packages = next(tmp_path.glob("venv/lib/*/site-packages"))
    pip("install", request.getfixturevalue(source), "--target", packages)
    # A plain path lends the dependencies, but not the hook of our own editable install.
    (packages / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    fieldwatch = [python, packages / "bin" / "fieldwatch"]
    options = {"cwd": tmp_path, "text": True, "stdout": subprocess.PIPE}
    where = subprocess.run([python, "-c", "import fieldwatch; print(fieldwatch.__file__)"], **options).stdout
    assert where.startswith(str(packages))

    demo = processes.start(
        [*fieldwatch, "demo", "--forever", "--listen", "127.0.0.1:0", "--directory", "demo"], **options
    )

    def mttfs_have_formed():
        assert demo.poll() is None
        status = subprocess.run([*fieldwatch, "status", "--json", "-c", "demo/fieldwatch.toml"], **options)
        services = json.loads(status.stdout)["services"] if status.returncode == 0 else []
        return {each["name"] for each in services if each["mttf"]} >= {"checkout", "thumbnails"}

    wait_for(mttfs_have_formed, timeout=200, pause=1)
    demo.terminate()
    assert demo.wait(60) == 0 and "five example services" in demo.stdout.read()
    assert processes.marked() == []
