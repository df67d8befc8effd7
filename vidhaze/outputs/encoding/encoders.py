"""Look up video encoders by name, and choose their FFmpeg options."""

import os

import av

from vidhaze.errors import UsageError
from vidhaze.media.source import HdrLevels
from vidhaze.settings.footage import X26X_PRESETS, Footage

# Otherwise the AV1 encoder prints twenty lines every time it starts.
os.environ.setdefault("SVT_LOG", "0")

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
"""This maps the suffix of a hardware encoder's name to the option that it has instead of crf."""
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
"""This maps an encoder's name, or a hardware encoder's suffix, to its low-latency options.

Encoders that are not listed only need B-frames turned off (`bf=0`).
"""
_LOSSLESS = ("ffv1", "png", "rawvideo", "utvideo", "huffyuv")


def find_encoder(name: str) -> av.Codec:
    """Return the video encoder for an FFmpeg name or an alias like h264, or raise `UsageError`."""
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
    """Return whether `crf` makes the encoder lossless, as a value below 1 does for 8-bit x264."""
    return codec.name.startswith("libx264") and crf is not None and crf < 1


def needs_bitrate(codec: av.Codec) -> bool:
    """Return whether the encoder needs a target bitrate, because no quality option is set for it.

    FFmpeg's default bitrate is only enough for thumbnail-sized video.
    """
    family = codec.name.rpartition("_")[2]
    return codec.name not in _DEFAULT_OPTIONS and family not in _HARDWARE_QUALITY


def quality_option(codec: str) -> str:
    """Return the name of the encoder's constant-quality option: crf, or its hardware equivalent."""
    return _HARDWARE_QUALITY.get(codec.rpartition("_")[2], "crf")


def default_options(codec: str) -> dict[str, str]:
    return dict(_DEFAULT_OPTIONS.get(codec, {}))


def encoder_options(codec: str, settings: Footage) -> dict[str, str]:
    """Return the encoder's default FFmpeg options, with the user's crf and preset applied."""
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
    """Return the FFmpeg options that stop an encoder from buffering frames.

    `name` is an encoder's name or an alias. A preset that the user chose is not overridden.
    """
    family = find_encoder(name).name.rpartition("_")[2]
    # Keyframes are forced by time, so the GOP size is set high enough not to interfere.
    options = {"bf": "0", "g": "600", "thread_type": "slice", **_LOW_LATENCY.get(family, {})}
    if settings.encoder_preset:
        options.pop("preset", None)
    return options


def live_recording_options(settings: Footage) -> dict[str, str]:
    """Return x264 options that save CPU time in a live recording.

    Quality and file size stay close to the defaults for files (see docs/speed.md). The result is
    empty for other encoders, or if the user chose a crf or a preset.
    """
    is_x264 = find_encoder(settings.codec or "libx264").name == "libx264"
    is_chosen = settings.crf is not None or settings.encoder_preset is not None
    return {"preset": "superfast", "crf": "22"} if is_x264 and not is_chosen else {}


def add_hdr_levels(options: dict[str, str], codec: str, levels: HdrLevels) -> bool:
    """Add the HDR10 mastering display and content light levels to an encoder's `options`.

    Return False if there are levels to write, but the encoder has no option for them.
    """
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
        # H.264 and H.265 store chromaticity in units of 1/50000, and luminance in 1/10000 cd/m².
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
    """Append `key=value` parameters to a colon-separated option such as `x264-params`."""
    options[option] = ":".join(filter(None, (options.get(option), *parameters)))
