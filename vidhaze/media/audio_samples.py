"""The samples of decoded audio."""

from av import AudioFormat, AudioFrame, AudioLayout


def copy_samples(frame: AudioFrame, first: int, last: int) -> AudioFrame:
    """A new frame, not yet timed, with the samples from `first` up to, but without, `last`."""
    part = AudioFrame(frame.format, frame.layout, last - first)
    part.sample_rate = frame.sample_rate
    width = frame.format.bytes * (1 if frame.format.is_planar else frame.layout.nb_channels)
    for plane, target in zip(frame.planes, part.planes, strict=True):
        samples = memoryview(plane)[first * width : last * width]
        memoryview(target)[: len(samples)] = samples
    return part


def silence(
    form: AudioFormat | str, layout: AudioLayout | str, rate: int, count: int
) -> AudioFrame:
    """A new frame, not yet timed, of so many samples."""
    frame = AudioFrame(form, layout, count)
    frame.sample_rate = rate
    for plane in frame.planes:
        plane.update(bytes(plane.buffer_size))
    return frame


def sample_spec(frame: AudioFrame) -> tuple[str, str, int]:
    """What a resampler is set up for."""
    return frame.format.name, frame.layout.name, frame.sample_rate
