"""Video encoders: their names and their options."""

import os

import av

from vidhaze.errors import UsageError
from vidhaze.media.source import HdrLevels
from vidhaze.settings.footage import X26X_PRESETS, Footage

os.environ.setdefault("SVT_LOG", "0")  # or the AV1 encoder prints twenty lines at every start

_ALIASES = {
    **dict.fromkeys(("h264", "h.264", "x264", "avc"), "libx264"),
    **dict.fromkeys(("h265", "h.265", "x265", "hevc"), "libx265"),
    "av1": "libsvtav1",
    "vp8": "libvpx",
    "vp9": "libvpx-vp9",
}
_DEFAULT_OPTIONS = {
    # Without cpu-independent, x264 on AVX-512 encodes the same frames differently from run to run.
    "libx264": {"crf": "20", "preset": "veryfast", "x264-params": "cpu-independent=1"},
    "libx265": {"crf": "22", "preset": "veryfast", "x265-params": "log-level=none"},
    "libsvtav1": {"crf": "28", "preset": "9"},
    "libvpx-vp9": {"crf": "30", "cpu-used": "5", "row-mt": "1"},
    "ffv1": {"level": "3"},
    "mjpeg": {"qmin": "2", "qmax": "2"},
    "mpeg4": {"qmin": "2", "qmax": "2"},
}
_HARDWARE_QUALITY = {"nvenc": "cq", "qsv": "global_quality"}
"""The option that stands for crf, by the end of the encoder's name."""
_HARDWARE = (*_HARDWARE_QUALITY, "amf", "videotoolbox", "v4l2m2m", "vaapi", "mf")
_X26X_LOW_LATENCY = {"tune": "zerolatency", "preset": "ultrafast"}
_VPX_LOW_LATENCY = {"deadline": "realtime", "lag-in-frames": "0", "cpu-used": "8"}
_LOW_LATENCY = {
    **dict.fromkeys(("libx264", "libx264rgb"), _X26X_LOW_LATENCY | {"sc_threshold": "0"}),
    "libx265": _X26X_LOW_LATENCY,
    **dict.fromkeys(("libvpx", "libvpx-vp9"), _VPX_LOW_LATENCY),
    "libsvtav1": {"preset": "11", "svtav1-params": "pred-struct=1"},
    "nvenc": {"tune": "ull", "zerolatency": "1", "delay": "0", "rc-lookahead": "0"},
    "qsv": {"async_depth": "1"},
    "amf": {"usage": "lowlatency"},
    "videotoolbox": {"realtime": "1"},
}
"""By the encoder's name, or for hardware by its end. Those not named only need `bf=0`."""
_LOSSLESS = ("ffv1", "png", "rawvideo", "utvideo", "huffyuv")


def find_encoder(name: str) -> av.Codec:
    try:
        if (codec := av.Codec(_ALIASES.get(name.lower(), name.lower()), "w")).type == "video":
            return codec
    except ValueError:
        pass
    raise UsageError(f"there is no video encoder {name!r}. Try {', '.join(_DEFAULT_OPTIONS)}.")


def is_hardware(codec: av.Codec) -> bool:
    return codec.name.rpartition("_")[2] in _HARDWARE


def is_lossless(codec: av.Codec) -> bool:
    return codec.canonical_name in _LOSSLESS


def is_lossless_crf(codec: av.Codec, crf: float | None) -> bool:
    """Return whether this crf makes the encoder lossless, as one below 1 does for 8-bit x264."""
    return codec.name.startswith("libx264") and crf is not None and crf < 1


def needs_bit_rate(codec: av.Codec) -> bool:
    """Whether it has no setting for constant quality, and a default rate fit for a thumbnail."""
    family = codec.name.rpartition("_")[2]
    return codec.name not in _DEFAULT_OPTIONS and family not in _HARDWARE_QUALITY


def quality_option(codec: str) -> str:
    return _HARDWARE_QUALITY.get(codec.rpartition("_")[2], "crf")


def default_options(codec: str) -> dict[str, str]:
    return dict(_DEFAULT_OPTIONS.get(codec, {}))


def encoder_options(codec: str, settings: Footage) -> dict[str, str]:
    options, quality = default_options(codec), quality_option(codec)
    if settings.crf is not None:
        options[quality] = settings.crf_for(codec)
    elif quality != "crf":
        options[quality] = "22"
    if codec == "libx265" or quality != "crf":
        options["forced_idr" if codec.endswith("qsv") else "forced-idr"] = "1"
    if settings.encoder_preset is not None:
        if codec in ("libx264", "libx265") and settings.encoder_preset not in X26X_PRESETS:
            raise UsageError(
                f"encoder_preset for {codec} should be one of {', '.join(X26X_PRESETS)}, "
                f"but is {settings.encoder_preset!r}."
            )
        options["preset"] = settings.encoder_preset
    return options


def low_latency_options(name: str, settings: Footage) -> dict[str, str]:
    """What keeps the encoder from holding frames back, by whichever name it is asked for."""
    family = find_encoder(name).name.rpartition("_")[2]
    # Key frames are forced by time, so the encoder's own count of frames is set out of the way.
    options = {"bf": "0", "g": "600", "thread_type": "slice", **_LOW_LATENCY.get(family, {})}
    if settings.encoder_preset:
        options.pop("preset", None)
    return options


def live_recording_options(settings: Footage) -> dict[str, str]:
    """About a file job's picture and size, for less CPU. docs/speed.md has the table."""
    is_x264 = find_encoder(settings.codec or "libx264").name == "libx264"
    is_chosen = settings.crf is not None or settings.encoder_preset is not None
    return {"preset": "superfast", "crf": "22"} if is_x264 and not is_chosen else {}


def add_hdr_levels(options: dict[str, str], codec: str, levels: HdrLevels) -> bool:
    """Put the levels among the options, and say whether this encoder has a way to write them."""
    names = {
        "libx264": ("x264-params", "mastering-display", "cll"),
        "libx265": ("x265-params", "master-display", "max-cll"),
        "libsvtav1": ("svtav1-params", "mastering-display", "content-light"),
    }
    if codec not in names or not any(levels):
        return not any(levels)
    option, display, content = names[codec]
    parts = []
    if levels.display:
        # H.264 and H.265 count in 1/50000 of a chromaticity and 1/10000 of a candela.
        units = [50000] * 8 + [10000] * 2
        numbers = [
            f"{float(value):.5f}" if codec == "libsvtav1" else round(value * unit)
            for value, unit in zip(levels.display, units, strict=True)
        ]
        parts.append(
            f"{display}=" + "G({2},{3})B({4},{5})R({0},{1})WP({6},{7})L({9},{8})".format(*numbers)
        )
    if levels.content:
        parts.append(f"{content}={levels.content[0]},{levels.content[1]}")
    add_parameters(options, option, *parts)
    return True


def add_parameters(options: dict[str, str], option: str, *parameters: str) -> None:
    """Append to an option that holds a list of the encoder's own parameters."""
    options[option] = ":".join(filter(None, (options.get(option), *parameters)))
