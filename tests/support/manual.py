"""List the pages of the manual, and extract the code from them."""

import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def code(page):
    return "\n".join(re.findall(r"(?s)```.*?```|`[^`]+`", page.read_text()))
