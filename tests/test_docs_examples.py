"""Run each page's examples from top to bottom in one folder, against mock cameras on loopback."""

import contextlib
import json
import os
import re
import shutil
import signal
import subprocess
import sys
import tomllib
from pathlib import Path

import cv2
import pytest
import yaml

from tests.support.hazy import scene, write_scene
from tests.support.live_cameras import GstServer, free_port
from tests.support.manual import PAGES, ROOT
from tests.support.mediamtx import MediaMtx
from tests.support.numbered import frames_of, write_numbered
from tests.support.running import wait_until
from tests.support.system import needs
from tests.support.tls import TlsFront
from tests.support.x11 import Screen

LEFT_OUT = re.compile(
    r"^(sudo|docker|ray|kill) | --ray "  # These need root, other hosts or the reader's process.
    r"|pip install|^(pytest|ruff|source|git) "  # These need a checkout, and .ci/run covers them.
    r"|^vidhaze bench|^python -m tools\."  # These take minutes.
)
LISTENS = re.compile(r"--rtsp |--web |^vidhaze serve (?!.*--check)|^mediamtx ")
TIMEOUT = 300
"""A command may take this many seconds, because the first run compiles the kernels."""
PROGRAMS = f"""
set -eo pipefail
vidhaze() {{ exec '{sys.executable}' -m vidhaze "$@"; }}
mediamtx() {{ exec mediamtx "$@"; }}
ffplay() {{
    case $1 in
    rtsp:*) ffmpeg -v error -rtsp_transport tcp -probesize 32 -i "$1" -frames:v 1 -f null - ;;
    *) ffmpeg -v error -i "$1" -f null - ;;
    esac
}}
"""


def examples(page):
    """Yield a page's examples as (language, text), with one `sh` example for each shell command."""
    for language, text in re.findall(r"(?ms)^```(\w*)\n(.*?)^```", page.read_text()):
        if language not in ("", "sh", "console"):
            yield language, text
        elif "►" not in text:  # An arrow marks a diagram.
            pattern = r"(?m)^\$ (.+)" if language == "console" else r".+"
            for line in re.findall(pattern, text.replace("\\\n", "")):
                if not LEFT_OUT.search(command := re.sub(r" +# .*", "", line)):
                    yield "sh", command


class Reader(contextlib.ExitStack):
    """A `Reader` runs the examples on a documentation page, as a person reading it would.

    It leaves servers running, as if they were in other terminals.
    """

    def __init__(self):
        super().__init__()
        self.ports = {port: str(free_port()) for port in ("8080", "8554", "8654")}
        self.exports, self.listeners, self.started = "", {}, {}
        self.env = os.environ | {"PYTHONPATH": str(ROOT), "VIDHAZE_STALL_TIMEOUT": "60"}
        self.env |= {"no_proxy": "127.0.0.1"}
        self.env |= {f"MTX_{name}": "no" for name in ("RTMP", "HLS", "WEBRTC", "SRT")}
        self.env |= {"MTX_RTSPTRANSPORTS": "tcp", "MTX_RTSPADDRESS": self.local("0.0.0.0:8554")}

    def once(self, name, start):
        if name not in self.started:
            self.started[name] = self.enter_context(start())
        return self.started[name]

    def camera(self):
        return self.once("camera", lambda: GstServer().start())

    def tls_port(self):
        front = self.once("tls", lambda: TlsFront(self.camera().port, Path()))
        shutil.copy(front.certificate, "camera.pem")
        return front.port

    def webcam(self):
        self.env |= self.once("screen", lambda: Screen(800, 600)).env
        return self.camera().url()

    def server(self):
        return self.once("server", lambda: MediaMtx(Path())).url("")

    def local(self, text):
        stand_ins = {
            r"\b(8080|8554|8654)\b": lambda found: self.ports[found[0]],
            r"0\.0\.0\.0|192\.168\.1\.10": "127.0.0.1",
            r"(rtsps://\S*)camera/live": lambda f: f"{f[1]}127.0.0.1:{self.tls_port()}/stream",
            r"(yard-)?camera/live": lambda _: f"127.0.0.1:{self.camera().port}/stream",
            r"rtsp://server/": lambda _: self.server(),
            r"(?<=vidhaze run )0\b": lambda _: self.webcam(),
            r"VideoCapture\(0\)": "VideoCapture('drive.mp4')",
            r"/media/|/etc/vidhaze/": "",
            r"--start 1:30": "--start 0.2",
            r"Timer\(10,": "Timer(1,",
        }
        for pattern, stand_in in stand_ins.items():
            text = re.sub(pattern, stand_in, text)
        return text

    def follow(self, language, text):
        text = self.local(text)
        if language == "python":
            exec(text, {})
        elif language != "sh":
            assert {"toml": tomllib.loads, "yaml": yaml.safe_load, "json": json.loads}[language](
                text
            )
            if name := re.match(r"# (\S+)\n", text):
                Path(name[1]).write_text(text)
        elif text.startswith("export "):
            self.exports += f"{text}\n"
        elif LISTENS.search(text):
            self.listen(text)
        elif text.startswith("ffplay rtsp:"):
            self.watch(text)
        elif re.search("://|--loop", text):  # These would never end.
            self.finish(*self.start(text, VIDHAZE_DURATION="0.4"))
        else:
            self.finish(*self.start(text))

    def start(self, command, **variables):
        log = self.enter_context(open(f"{os.urandom(4).hex()}.log", "w"))  # noqa: PTH123, SIM115
        process = subprocess.Popen(
            ["bash", "-c", PROGRAMS + self.exports + command],
            env=self.env | variables,
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=log,
        )
        self.callback(process.wait)
        self.callback(process.kill)
        return process, Path(log.name)

    def finish(self, process, log):
        status, output = process.wait(TIMEOUT), log.read_text()
        assert status == 0, f"{process.args[-1].splitlines()[-1]}\n{output}"

    def listen(self, command):
        program = "mediamtx" if command.startswith("mediamtx") else "vidhaze"
        if program == "mediamtx" and not shutil.which(program):
            pytest.skip("needs mediamtx, from conda-forge")
        self.stop(program)
        process, log = self.listeners[program] = self.start(command)
        if program == "vidhaze":
            scheme = "http" if "--web" in command else "rtsp"
            serving = re.compile(rf"Serving .* at {scheme}://(\S+)\n")
            wait_until(lambda: serving.search(log.read_text()) or process.poll(), TIMEOUT)
            assert process.poll() is None, log.read_text()
            login = "".join(f"{x}@" for x in re.findall(r"VIDHAZE_LOGIN=(\S+)", self.exports))
            url = f"{scheme}://{login}{serving.search(log.read_text())[1]}"
            self.watch(f"ffplay {url}snapshot.jpg" if scheme == "http" else f"ffplay {url}")

    def watch(self, command):
        """Repeat a player's command until it receives a frame, as a reader would wait for one."""

        def has_frame():
            for process, log in self.listeners.values():
                assert process.poll() is None, log.read_text()
            return self.start(f"sleep 0.5; {command}")[0].wait(TIMEOUT) == 0

        wait_until(has_frame, TIMEOUT)

    def stop(self, program):
        if listener := self.listeners.pop(program, None):
            listener[0].send_signal(signal.SIGINT)
            self.finish(*listener)


def lay_out_files():
    for folder in "recordings", "card/DCIM", "secrets":
        Path(folder).mkdir(parents=True)
    shutil.copytree(ROOT / "configs", "configs")
    Path("secrets/yard").write_text("secret")
    foggy = scene(96, 160)[0]
    write_numbered("drive.mp4", 12, (160, 96), background=lambda _: foggy)
    for name in "recordings/sample.mp4", "card/DCIM/0001.MP4", "card/DCIM/0002.MP4":
        shutil.copy("drive.mp4", name)
    for name in "photo.jpg", "foggy.jpg":
        cv2.imwrite(name, foggy)


@pytest.mark.parametrize("page", [p for p in PAGES if any(examples(p))], ids=lambda p: p.name)
def test_the_examples_run(page, tmp_path, monkeypatch):
    needs("ffmpeg")
    monkeypatch.chdir(tmp_path)
    lay_out_files()
    if "vidhaze eval hazy/" in page.read_text():
        write_scene(tmp_path)
    with Reader() as reader:
        cameras = Path("configs/cameras.toml")
        cameras.write_text(reader.local(re.sub(r"(?m)^#.*", "", cameras.read_text())))
        for language, text in examples(page):
            reader.follow(language, text)
        if "mediamtx" in reader.listeners:
            wait_until(lambda: any(map(frames_of, Path("recordings").glob("*/*.mp4"))))
        for program in list(reader.listeners):
            reader.stop(program)
    written = r"""(?:-o |sample\.mp4", ")(\w+\.(?:mp4|jpg))"""
    for name in re.findall(written, "\n".join(text for _, text in examples(page))):
        assert frames_of(name), name
