"""What can be checked of the Dockerfile and the compose file without an engine."""

import json
import re
import subprocess
import sys
import tomllib
from pathlib import PurePosixPath
from urllib.parse import urlsplit

from support.deploy import DEPLOY, ROOT, shipped
from support.prometheus import answers
from support.waiting import free_port, wait_for

SERVICES = shipped("compose.yaml")["services"]
DOCKERFILE = (DEPLOY / "Dockerfile").read_text()
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())


def instruction(name):
    return re.search(rf"^{name} (.*)", DOCKERFILE, re.MULTILINE)[1]


def mounted(service, path):
    """The file of ours that a container sees at `path`."""
    for source, target, _ in (volume.split(":") for volume in SERVICES[service]["volumes"]):
        if PurePosixPath(path).is_relative_to(target):
            return DEPLOY / source / PurePosixPath(path).relative_to(target)
    raise AssertionError(f"nothing is mounted at {path}")


def test_the_compose_file_fits_the_compose_specification():
    check = [sys.executable, "-m", "check_jsonschema", "--builtin-schema", "vendor.compose-spec"]
    subprocess.run([*check, DEPLOY / "compose.yaml"], check=True)


def test_each_program_finds_its_files():
    (provider,) = shipped("grafana/provisioning/dashboards/fieldwatch.yml")["providers"]
    build = SERVICES["fieldwatch"]["build"]

    assert (DEPLOY / build["context"] / build["dockerfile"]).samefile(DEPLOY / "Dockerfile")
    assert mounted("prometheus", "/etc/prometheus/prometheus.yml").is_file()
    assert mounted("alertmanager", SERVICES["alertmanager"]["command"][0].partition("=")[2]).is_file()
    assert mounted("grafana", provider["options"]["path"]).samefile(DEPLOY / "grafana" / "dashboards")
    home = SERVICES["grafana"]["environment"]["GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH"]
    assert mounted("grafana", home).is_file()
    for kind in ("dashboards", "datasources"):
        assert mounted("grafana", f"/etc/grafana/provisioning/{kind}/fieldwatch.yml").is_file()


def test_the_programs_share_a_loopback_and_are_published_on_no_other_address():
    prometheus = shipped("prometheus/prometheus.yml")
    (source,) = shipped("grafana/provisioning/datasources/fieldwatch.yml")["datasources"]
    peers = [*prometheus["scrape_configs"], *prometheus["alerting"]["alertmanagers"]]
    addresses = [peer["static_configs"][0]["targets"][0] for peer in peers] + [urlsplit(source["url"]).netloc]
    published = {port.rpartition(":")[0] for port in SERVICES["prometheus"]["ports"]}

    assert {each["network_mode"] for each in SERVICES.values() if "ports" not in each} == {
        "service:prometheus"
    }
    assert published == {*addresses, "127.0.0.1:3000"}
    assert f"127.0.0.1:{instruction('EXPOSE')}" in addresses
    assert source["jsonData"]["timeInterval"] == prometheus["global"]["scrape_interval"]


def test_the_build_context_holds_what_the_image_installs():
    patterns = [
        line for line in (ROOT / ".dockerignore").read_text().splitlines() if not line.startswith("#")
    ]
    ignored = {path.name for pattern in patterns if "/" not in pattern for path in ROOT.glob(pattern)}
    packages = {name.split(".")[1] for name in PROJECT["tool"]["setuptools"]["packages"] if "." in name}
    extra = re.search(r"/source\[(\w+)\]", DOCKERFILE)[1]

    assert {".gitignore", "tests"} <= ignored
    assert not ignored & (packages | {"pyproject.toml", "__init__.py", PROJECT["project"]["readme"]})
    assert extra in PROJECT["project"]["optional-dependencies"]


def test_the_images_command_serves_metrics_and_ends_on_sigterm(processes, tmp_path):
    address = f"127.0.0.1:{free_port()}"
    command = json.loads(instruction("ENTRYPOINT")) + json.loads(instruction("CMD"))
    command[command.index(f"0.0.0.0:{instruction('EXPOSE')}")] = address

    demo = processes.start([sys.executable, "-m", *command], cwd=tmp_path)
    wait_for(lambda: demo.poll() is not None or answers(f"http://{address}/metrics"))

    assert demo.poll() is None
    demo.terminate()
    assert demo.wait(60) == 0
