"""This package holds the benchmarks that take too long for `vidhaze bench`.

Run them on Linux, from the root of a checkout. They use the test suite's simulated cameras and
clips, so they need `pip install -e '.[test]'` and the Debian packages in .ci/packages.txt.
docs/speed.md describes what each one measures.
"""
