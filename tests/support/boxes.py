"""MP4 files with what the ffmpeg program cannot put into them."""

import struct
from fractions import Fraction

import av

VIDEO_ENTRY = (b"moov", b"trak", b"mdia", b"minf", b"stbl", b"stsd", b"avc1")


def box(name, content):
    return struct.pack(">I4s", 8 + len(content), name) + content


def text_box(name, text):
    """Return a text of QuickTime's user data, in English."""
    return box(name, struct.pack(">HH", len(text), 0x15C7) + text)


def keyed_tags(values):
    """Return a `meta` box as phones write it. A value is a text, or a type and its bytes."""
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
    """As the last child of those parents. The file has to end with `moov`."""
    data = bytearray(path.read_bytes())
    place, end = data.rindex(b"moov"), len(data)
    for name in parents:
        place = data.index(name, place)
        for _ in range(track if name == b"trak" else 0):
            place = data.index(name, place + 1)
        (size,) = struct.unpack_from(">I", data, place - 4)
        struct.pack_into(">I", data, place - 4, size + len(added))
        end = place - 4 + size
    path.write_bytes(data[:end] + added + data[end:])
    return path


def remux(source, path, edit=bytes, records=(), handler="GoPro MET", **video_tags):
    """The video with each packet's bytes edited, and a data track with a record a second."""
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
