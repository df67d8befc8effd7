"""Test the deployment files in configs/, as far as is possible without running a supervisor."""

import importlib
import json
import re
import signal
import subprocess
import sys

import kubernetes_validate
import pytest
import yaml

import vidhaze
from tests.support.live_cameras import free_port
from tests.support.running import ROOT, Command
from tests.support.system import needs
from vidhaze.jobs.cameras.checks import check_cameras
from vidhaze.settings.cameras_file import read_cameras
from vidhaze.settings.live import host_and_port

CONFIGS = ROOT / "configs"
MANIFEST = {o["kind"]: o for o in yaml.safe_load_all((CONFIGS / "kubernetes.yaml").read_text())}
DOCKERFILE = (CONFIGS / "Dockerfile").read_text().replace("\\\n", "")


def instructions(name):
    return re.findall(rf"(?m)^{name} +(.*)", DOCKERFILE)


def test_the_example_loads_with_its_settings_uncommented(tmp_path):
    (tmp_path / "login").write_text("me:secret")
    (tmp_path / "yard").write_text("secret")
    text = re.sub(r"(?m)^# (?=\w+ = |\[)", "", (CONFIGS / "cameras.toml").read_text())
    (file := tmp_path / "cameras.toml").write_text(
        text.replace("/etc/vidhaze/secrets", str(tmp_path))
    )
    assert [camera.name for camera in read_cameras(file, {}).cameras][-2:] == ["yard", "door"]


def test_systemd_accepts_the_unit(tmp_path):
    """The verifier requires the program to exist, and only warns about unknown keys."""
    text = (CONFIGS / "vidhaze.service").read_text()
    unit = tmp_path / "vidhaze.service"
    unit.write_text(text.replace("/opt/vidhaze/bin/vidhaze", sys.executable))
    command = [needs("systemd-analyze", "systemd"), "verify", unit]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0
    assert "vidhaze.service" not in done.stdout + done.stderr


def test_the_dockerfile_copies_what_exists():
    copied = [name for line in instructions("COPY") for name in line.split()[:-1]]
    assert sorted(copied) == ["LICENSE", "README.md", "pyproject.toml", "vidhaze"]
    assert all((ROOT / name).exists() for name in copied)


def test_the_image_compiles_as_its_user_and_into_its_cache():
    before, module = re.split(r"(?m)^RUN python -m (\S+)$", DOCKERFILE)[:2]
    assert "\nUSER " in before
    assert "NUMBA_CACHE_DIR=" in before
    assert callable(importlib.import_module(module).precompile)


def test_the_images_command_serves_the_example_and_passes_its_health_check():
    port = str(free_port())
    variables = dict(pair.split("=") for pair in instructions("ENV")[0].split())
    assert (variables["VIDHAZE_RTSP"], variables["VIDHAZE_WEB"]) == ("0.0.0.0:8554", "0.0.0.0:8080")
    _, *check = json.loads(instructions("HEALTHCHECK")[0].partition("CMD")[2].replace("8080", port))
    command, _ = json.loads(instructions("CMD")[0])

    def is_healthy():
        return not subprocess.run([sys.executable, *check], capture_output=True).returncode

    assert not is_healthy()
    on_loopback = {"VIDHAZE_RTSP": "0", "VIDHAZE_WEB": port}
    with Command(command, "configs/cameras.toml", env=on_loopback, cwd=ROOT) as run:
        run.until(is_healthy)
        assert run.status(signal.SIGTERM) == 0


@pytest.mark.filterwarnings("ignore::DeprecationWarning:kubernetes_validate")
@pytest.mark.parametrize("version", ["1.30", "1.33"])
def test_the_manifest_fits_the_schema(version):
    for resource in MANIFEST.values():
        kubernetes_validate.validate(resource, version, strict=True)
    with pytest.raises(kubernetes_validate.ValidationError):
        kubernetes_validate.validate(MANIFEST["Service"] | {"spce": {}}, version, strict=True)


def test_the_manifests_cameras_file_matches_its_mounts_and_ports(tmp_path):
    (container,) = MANIFEST["Deployment"]["spec"]["template"]["spec"]["containers"]
    mounts = {mount["name"]: mount["mountPath"] for mount in container["volumeMounts"]}
    ((name, text),) = MANIFEST["ConfigMap"]["data"].items()
    assert container["args"] == ["serve", f"{mounts['config']}/{name}"]
    assert container["image"] == f"vidhaze:{vidhaze.__version__}"
    assert f"NUMBA_CACHE_DIR={mounts['cache']}" in DOCKERFILE
    (copier,) = MANIFEST["Deployment"]["spec"]["template"]["spec"]["initContainers"]
    assert copier["image"] == container["image"]
    assert copier["command"][-2:] == [
        f"{mounts['cache']}/.",
        copier["volumeMounts"][0]["mountPath"],
    ]

    for secret in ("login", "yard", "gate"):
        (tmp_path / secret).write_text("me:secret")
    (tmp_path / name).write_text(text.replace(mounts["secrets"], str(tmp_path)))
    check_cameras(file := read_cameras(tmp_path / name, {}))
    ports = {port["name"]: port["containerPort"] for port in container["ports"]}
    for server in ("rtsp", "web"):
        assert host_and_port(getattr(file.defaults, server)) == ("0.0.0.0", ports[server])
    for probe in ("readinessProbe", "livenessProbe"):
        assert container[probe]["httpGet"] == {"path": "/healthz", "port": "web"}
