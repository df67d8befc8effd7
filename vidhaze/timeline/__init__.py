"""This package decides every output timestamp, and repairs a source's bad timestamps.

docs/time.md states the guarantees and the method. The code is pure logic: it reads no clock, and
uses neither threads nor codecs. All times are in seconds.

A frame or packet has three times. Its `timestamp` comes from the source. Its `position` is that
timestamp with clock jumps removed. Its `time` is the final timestamp in the output.
"""

from vidhaze.timeline.entry import VIDEO, Entry
from vidhaze.timeline.timeline import Timeline

__all__ = ["VIDEO", "Entry", "Timeline"]
