"""Find the programs that tests need from system packages."""

import shutil

import pytest


def needs(program, package=None):
    """Return the path of `program`, or skip the test and name the Debian package to install."""
    return shutil.which(program) or pytest.skip(f"needs the Debian package {package or program}")
