"""Check that the files, headings and flags that the manual mentions exist.

test_docs_examples.py runs the manual's examples.
"""

import errno
import os
import re

import click

from tests.support.manual import PAGES, ROOT, code, each_page
from vidhaze.cli import vidhaze as command_line
from vidhaze.settings.config_file import format_config, read_config
from vidhaze.settings.declaration import JobSettings
from vidhaze.settings.resolve import resolve

FLAGS_OF_OTHERS = {
    "pip": "--prefer-binary",
    "pytest": "--hypothesis-profile",
    "ray": "--generate --head --port --address",
    "docker": "--restart --env-file",
    "systemctl": "--now",
    "git": "--detach",
    "tools.compare_checkouts": "--sheet",
    "tools.fit_classifier": "--seed",
    "tools.benchmarks.cameras": (
        "--counts --seconds --weather --audio --publish --python --clear --fog"
    ),
}
NOT_IN_THE_CHECKOUT = ".vidhaze/", ".venv/", "clear/", "page/", "recordings/yard/"
SOURCE_PATH = (
    r"(?<![\w./-])(?:[\w.-]+/)*[\w-]+\.(?:py|npz)\b|(?<![\w./-])(?:configs|tools)/[\w./-]*\w"
)


def test_the_example_config_lists_every_setting_and_changes_none():
    """To update the file, paste the output of `vidhaze config` and comment out the values."""
    example = ROOT / "configs" / "example.toml"
    commented = re.sub(r"(?m)^(?=\w)", "# ", format_config(resolve(JobSettings)))
    assert example.read_text().endswith(commented)
    assert not read_config(example).values


@each_page
def test_links_lead_to_files_and_headings(page):
    broken = []
    for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / name if name else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(f"{name}#{anchor}")
    assert broken == []


def anchors(page):
    """Return the anchors that GitHub generates for a page's headings."""
    headings = re.findall(r"(?m)^#+ (.*)", re.sub(r"(?s)```.*?```", "", page.read_text()))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_the_readme_leads_to_every_page():
    readme, *others = PAGES
    links = [f"({page.relative_to(ROOT).as_posix()})" for page in others]
    assert [link for link in links if link not in readme.read_text()] == []


@each_page
def test_source_paths_exist(page):
    """A page may give only the end of a path, as in `look/tone.py`."""
    tops = [ROOT / name for name in ("vidhaze", "tests", "tools", "configs", "docs", ".ci")]
    paths = [path for top in tops for path in (top, *top.rglob("*"))]
    real = [f"/{path.relative_to(ROOT).as_posix()}" for path in paths]
    named = re.findall(SOURCE_PATH, code(page))
    named += re.findall(r"`((?:[\w.]+/)+[\w.]*)`", code(page))
    named += [f"tools/{m.replace('.', '/')}" for m in re.findall(r"-m tools\.([\w.]+)", code(page))]
    missing = [
        name
        for name in named
        if "NAME" not in name
        and not name.startswith(NOT_IN_THE_CHECKOUT)
        and not any(path.endswith((f"/{name.rstrip('/')}", f"/{name}.py")) for path in real)
    ]
    assert missing == []


def flags_of(command):
    parameters = command.get_params(click.Context(command))
    return {flag for p in parameters for flag in p.opts + p.secondary_opts}


@each_page
def test_every_flag_exists(page):
    known = set(" ".join(FLAGS_OF_OTHERS.values()).split())
    known = known.union(*map(flags_of, [command_line, *command_line.commands.values()]))
    text = page.read_text()
    named = re.findall(r"(?<![\w-])--[a-z][\w-]*", text) + re.findall(r"`(-[a-z]+)[ `]", text)
    assert set(named) - known == set()


@each_page
def test_commands_are_given_their_own_flags(page):
    for name, rest in re.findall(r"(?m)(?:^|`|[|$] |/bin/)vidhaze ([a-z]+)([^`|\n]*)", code(page)):
        given = set(re.findall(r"(?<= )--?[a-z][a-z0-9-]*", rest))
        assert given <= flags_of(command_line.commands[name]), f"{name}{rest}"


@each_page
def test_vidhaze_is_installed_from_the_checkout(page):
    """The project is not on PyPI, where a package of that name could belong to someone else."""
    by_name = r"vidhaze\[|pip[3x]? install[^&#`\n]*[ '\"]vidhaze\b"
    assert re.findall(by_name, page.read_text()) == []


def test_the_messages_that_the_troubleshooting_page_quotes_exist():
    page = (ROOT / "docs" / "troubleshooting.md").read_text()
    quoted = re.findall(r"(?m)(?:^\| |logs |says |file |input )`([A-Za-z][a-zA-Z. ]+)`", page)
    from_the_system = {os.strerror(errno.EBUSY), os.strerror(errno.EACCES)}
    source = "".join(path.read_text() for path in (ROOT / "vidhaze").rglob("*.py"))
    assert len(quoted) > 10
    assert [text for text in set(quoted) - from_the_system if text not in source] == []


def test_ray_is_told_to_ask_for_its_token_before_it_starts():
    blocks = re.findall(r"(?s)```.*?```", "".join(page.read_text() for page in PAGES))
    (recipe,) = [block for block in blocks if "ray start" in block]
    assert "\nexport RAY_AUTH_MODE=token" in recipe.partition("\nray ")[0]
    assert "pip install '.[ray]'" in recipe
