"""Programs that come from system packages."""

import shutil

import pytest


def needs(program, package=None):
    """The program's path. Without it the test is skipped, and names the package."""
    return shutil.which(program) or pytest.skip(f"needs the Debian package {package or program}")
