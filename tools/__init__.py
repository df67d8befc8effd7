"""This package holds scripts that only maintainers run."""
