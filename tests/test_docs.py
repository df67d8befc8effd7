"""The manual and the example configs keep up with the code."""

import re
from pathlib import Path

import click
import cv2
import pytest

from tests.support.hazy import scene
from tests.support.numbered import numbers_in, write_numbered
from vidhaze.cli import vidhaze as command_line
from vidhaze.settings.config_file import format_config, read_config
from vidhaze.settings.declaration import JobSettings
from vidhaze.settings.resolve import resolve

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def test_the_example_config_lists_every_setting_and_changes_none():
    """To renew it, paste the output of `vidhaze config` and comment the values out."""
    example = ROOT / "configs" / "example.toml"
    commented = re.sub(r"(?m)^(?=\w)", "# ", format_config(resolve(JobSettings)))
    assert example.read_text().endswith(commented)
    assert not read_config(example).values


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_readme_leads_to_every_page():
    readme = PAGES[0].read_text()
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in readme] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_use_real_commands_and_flags(page):
    for name, rest in re.findall(r"(?m)(?:^|`|\| |/bin/)vidhaze ([a-z]+)([^`|\n]*)", code(page)):
        command = command_line.commands[name]
        parameters = command.get_params(click.Context(command))
        known = {flag for p in parameters for flag in p.opts + p.secondary_opts}
        assert set(re.findall(r"(?<= )--?[a-z][a-z0-9-]*", rest)) <= known, f"{name}{rest}"


def test_the_python_examples_run(tmp_path, monkeypatch):
    """All but the one that serves for ten seconds on a fixed port."""
    monkeypatch.chdir(tmp_path)
    Path("recordings").mkdir()
    write_numbered(Path("recordings/sample.mp4"), 5)
    cv2.imwrite("foggy.jpg", scene()[0])
    for page in PAGES[0], ROOT / "docs" / "python.md":
        for example in re.findall(r"(?s)```python\n(.*?)```", page.read_text()):
            if "rtsp=" not in example:
                exec(example, {})
    assert cv2.imread("clear.jpg").shape == scene()[0].shape
    assert numbers_in(Path("clear.mp4")) == list(range(5))


def code(page):
    return "\n".join(re.findall(r"(?s)```.*?```|`[^`]+`", page.read_text()))
