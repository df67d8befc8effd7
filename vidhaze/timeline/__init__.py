"""Decides every output timestamp. docs/time.md states the guarantees and the method.

This package is pure logic: it reads no clock, and knows neither threads nor codecs. All times
are in seconds.
"""

from vidhaze.timeline.entry import VIDEO, Entry
from vidhaze.timeline.timeline import Timeline

__all__ = ["VIDEO", "Entry", "Timeline"]
