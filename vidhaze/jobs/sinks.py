"""Connect a job's outputs to the pipeline, and monitor whether each output keeps up.

When a camera's video is copied, each output gets either the packet or the decoded frame.
"""

import contextlib
import time
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from functools import partial
from typing import TypeVar

from vidhaze.media.coded import H264, H265, CodedFrame, ContinuityChecker
from vidhaze.media.processed import SKIPPED, Copied, Delivery, Skipped
from vidhaze.media.source import SourceInfo
from vidhaze.outputs.encoding.stream_encoder import StreamEncoder, stream_codec
from vidhaze.outputs.feed import OutputHealth
from vidhaze.outputs.output import Output, StreamReader
from vidhaze.pipeline.load import Load
from vidhaze.pipeline.sinks import Branch, Sink
from vidhaze.settings.declaration import JobSettings

T = TypeVar("T")

_LOAD_WINDOW = 10.0


class _Activity:
    """An `_Activity` times an output's or encoder's work, to detect a hang or an overload.

    It is stalled when one item has taken more than `timeout` seconds, and saturated when the work
    leaves almost no idle time.
    """

    def __init__(self, timeout: float) -> None:
        self._timeout, self._load = timeout, Load(_LOAD_WINDOW)
        self._busy_since: float | None = None

    @property
    def is_stalled(self) -> bool:
        return (since := self._busy_since) is not None and time.monotonic() - since > self._timeout

    @property
    def is_saturated(self) -> bool:
        return self._load.is_saturated

    def timed(self, work: Callable[[Delivery], T]) -> Callable[[Delivery], T]:
        def timed_work(item: Delivery) -> T:
            began = self._busy_since = time.monotonic()
            outcome = work(item)
            self._load.add(time.monotonic() - began)
            self._busy_since = None
            return outcome

        return timed_work


class Sinks:
    """A `Sinks` object wraps all the outputs of a job as `targets` for the pipeline.

    Outputs that take encoded video (`StreamReader`s) share one encoder per codec. `info` returns
    the properties of the source once it is open.
    """

    def __init__(
        self, outputs: Sequence[Output], settings: JobSettings, info: Callable[[], SourceInfo]
    ) -> None:
        self._info, self._timeout = info, settings.stall_timeout
        self._activities: dict[Output, list[_Activity]] = {output: [] for output in outputs}
        """This maps each output to the monitors of its own work and of its encoder's work."""
        direct = [output for output in outputs if not isinstance(output, StreamReader)]
        by_codec: dict[str, list[StreamReader]] = {}
        for output in outputs:
            if isinstance(output, StreamReader):
                by_codec.setdefault(stream_codec(output.codec), []).append(output)
        encoders = [StreamEncoder(group, name, settings) for name, group in by_codec.items()]
        consumers: list[Output | StreamEncoder] = [*direct, *encoders]
        self._decoding = {
            codec: [each for each in consumers if codec not in each.copied_codecs]
            for codec in (H264, H265)
        }
        """This maps each camera codec to the outputs and encoders that cannot copy its packets."""
        self.targets: list[Sink[Delivery] | Branch[Delivery]] = [
            *map(self._branch, encoders),
            *map(self._sink, direct),
        ]

    def needs_decoded(self, frame: CodedFrame) -> bool:
        """Return whether any output cannot copy this packet, and needs the decoded frame now."""
        return any(each.needs_decoded for each in self._decoding[frame.format.codec])

    def health(self) -> Iterator[OutputHealth]:
        for output, activities in self._activities.items():
            if (health := output.health) is None:
                continue
            if any(activity.is_stalled for activity in activities):
                health = health._replace(failure_reason="it accepts no data")
            elif not health.failure_reason and any(
                activity.is_saturated for activity in activities
            ):
                health = health._replace(failure_reason="it cannot keep up")
            yield health

    def _watch(self, outputs: Iterable[Output]) -> _Activity:
        activity = _Activity(self._timeout)
        for output in outputs:
            self._activities[output].append(activity)
        return activity

    def _sink(self, output: Output) -> Sink[Delivery]:
        activity, continuity = self._watch([output]), ContinuityChecker()

        def write(item: Delivery) -> bool | None:
            assert not isinstance(item, Copied)
            if isinstance(item, CodedFrame):
                if not continuity.can_decode(item):
                    return False
                return output.write_coded(item, self._info())
            if isinstance(item, Skipped):
                return output.skip(self._info())
            return output.write(item, self._info())

        @contextlib.contextmanager
        def opened() -> Iterator[Callable[[Delivery], bool | None]]:
            with output:
                yield activity.timed(write)

        queueing = output.is_lossy, output.queue_length, output.may_stall, output.backlog_seconds
        return Sink(opened, *queueing, partial(_select, output.copied_codecs))

    def _branch(self, encoder: StreamEncoder) -> Branch[Delivery]:
        activity = self._watch(encoder.readers)

        @contextlib.contextmanager
        def opened() -> Iterator[Callable[[Delivery], Iterable[Delivery]]]:
            with contextlib.closing(encoder):
                yield activity.timed(lambda item: encoder.convert(item, self._info()))

        readers = list(map(self._sink, encoder.readers))
        return Branch(opened, readers, partial(_select, encoder.copied_codecs))


def _select(copied_codecs: Collection[str], item: Delivery) -> Delivery:
    """Unwrap a `Copied` item to its compressed frame if the codec is in `copied_codecs`.

    For any other codec, return the decoded frame, or `SKIPPED` if it was not decoded. Other items
    pass through unchanged.
    """
    if not isinstance(item, Copied):
        return item
    return item.coded if item.coded.format.codec in copied_codecs else item.decoded or SKIPPED
