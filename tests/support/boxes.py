"""Build MP4 files with boxes and tracks that the ffmpeg program cannot write."""

import struct
from fractions import Fraction

import av

VIDEO_ENTRY = (b"moov", b"trak", b"mdia", b"minf", b"stbl", b"stsd", b"avc1")


def box(name, content):
    return struct.pack(">I4s", 8 + len(content), name) + content


def text_box(name, text):
    """Return a QuickTime user data box that holds `text`, marked as English."""
    return box(name, struct.pack(">HH", len(text), 0x15C7) + text)


def keyed_tags(values):
    """Return a `meta` box with keyed tags, as phones write it.

    Each value is a string, or a pair of a data type number and the raw bytes.
    """
    keys = b"".join(box(b"mdta", key.encode()) for key in values)
    items = b""
    for number, value in enumerate(values.values(), 1):
        kind, data = (1, value.encode()) if isinstance(value, str) else value
        items += box(number.to_bytes(4), box(b"data", struct.pack(">II", kind, 0) + data))
    return box(
        b"meta",
        box(b"hdlr", bytes(8) + b"mdta" + bytes(13))
        + box(b"keys", struct.pack(">II", 0, len(values)) + keys)
        + box(b"ilst", items),
    )


def add_box(path, parents, added, track=0):
    """Append the box `added` to the box at the path `parents`, in an MP4 that ends with `moov`."""
    data = bytearray(path.read_bytes())
    offset, end = data.rindex(b"moov"), len(data)
    for name in parents:
        offset = data.index(name, offset)
        for _ in range(track if name == b"trak" else 0):
            offset = data.index(name, offset + 1)
        (size,) = struct.unpack_from(">I", data, offset - 4)
        struct.pack_into(">I", data, offset - 4, size + len(added))
        end = offset - 4 + size
    path.write_bytes(data[:end] + added + data[end:])
    return path


def remux(source, path, edit=bytes, records=(), handler="GoPro MET", **video_tags):
    """Copy the video to `path`, with `edit` applied to each packet to get its new bytes.

    If there are `records`, a data track is added that holds one of them per second.
    """
    with av.open(source) as old, av.open(path, "w") as new:
        video = new.add_stream_from_template(old.streams.video[0], opaque=True)
        video.metadata.update(video_tags)
        new.set_chapters(old.chapters())
        if records:
            data = new.add_data_stream("bin_data")
            data.time_base = Fraction(1, 1000)
            data.metadata["handler_name"] = handler
        for second, record in enumerate(records):
            packet = av.Packet(record)
            packet.stream, packet.time_base = data, Fraction(1)
            packet.pts, packet.dts, packet.duration = second, second, 1
            new.mux(packet)
        for original in old.demux(video=0):
            if original.size:
                packet = av.Packet(edit(original))
                for name in ("time_base", "pts", "dts", "duration", "is_keyframe"):
                    setattr(packet, name, getattr(original, name))
                packet.stream = video
                new.mux(packet)
    return path
