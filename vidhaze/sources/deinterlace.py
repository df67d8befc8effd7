"""Deinterlace video with FFmpeg's bwdif filter, keeping the frame rate."""

from collections import deque
from collections.abc import Iterator
from fractions import Fraction

from av import VideoFrame
from av.filter import Graph

from vidhaze.media import frames

_MIN_SIDE = 8


class Deinterlacer:
    """A `Deinterlacer` produces one progressive frame for each frame that is pushed into it.

    Frames pass straight through until the first interlaced frame arrives. From then on, the filter
    holds one frame back, so `flush` must be called at the end.
    """

    def __init__(self) -> None:
        self._graph: Graph | None = None
        self._shape: tuple[int, int, str] | None = None
        self._pending: deque[VideoFrame] = deque()

    def push(self, frame: VideoFrame) -> Iterator[VideoFrame]:
        shape = frame.width, frame.height, frame.format.name
        if shape != self._shape:
            yield from self.flush()
            self._shape = shape
        if self._graph is None:
            if not frame.interlaced_frame or min(shape[:2]) < _MIN_SIDE:
                yield frame
                return
            self._graph = _bwdif(frame)
        self._pending.append(frame)
        self._graph.vpush(frame)
        yield from self._pull(self._graph)

    def flush(self) -> Iterator[VideoFrame]:
        graph, self._graph = self._graph, None
        if graph is not None:
            graph.vpush(None)
            yield from self._pull(graph)

    def _pull(self, graph: Graph) -> Iterator[VideoFrame]:
        while self._pending:
            try:
                progressive = graph.vpull()
            except (BlockingIOError, EOFError):
                return
            # The filter counts time in fields, so restore the input frame's timestamp.
            frames.copy_tags(self._pending.popleft(), progressive)
            yield progressive


def _bwdif(frame: VideoFrame) -> Graph:
    graph = Graph()
    source = graph.add(
        "buffer",
        video_size=f"{frame.width}x{frame.height}",
        pix_fmt=frame.format.name,
        time_base=str(Fraction(frame.time_base or 1)),
        colorspace=str(int(frame.colorspace)),
        range=str(int(frame.color_range)),
    )
    bwdif = graph.add("bwdif", mode="send_frame", deint="interlaced")
    graph.link_nodes(source, bwdif, graph.add("buffersink")).configure()
    return graph
