"""Fits the weights of `vidhaze.haze.judge`. docs/judge.md gives the command and the method."""
