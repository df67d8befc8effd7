"""The pages of the manual, and the code in them."""

import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def code(page):
    return "\n".join(re.findall(r"(?s)```.*?```|`[^`]+`", page.read_text()))
