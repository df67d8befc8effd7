"""Benchmarks too long for `vidhaze bench`. Run them from the top of a checkout, on Linux.

They use the tests' cameras and clips, and so need `pip install -e '.[test]'` and the Debian
packages of .ci/packages.txt. docs/speed.md says what each measures.
"""
