"""This package trains the haze classifier in `vidhaze.haze.judge`, as docs/judge.md describes."""
