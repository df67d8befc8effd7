"""Remux the NUT stream on stdin to the URL in `VIDHAZE_PUBLISH_URL`, without re-encoding.

This script runs as a child process and is started by its file path, so it imports nothing from
vidhaze. It reports a successful connection, or an error, on stderr.
"""

import json
import os
import sys

import av

URL_VARIABLE = "VIDHAZE_PUBLISH_URL"
CONNECTED = "progress=continue"
"""This line on stderr signals a successful connection. It matches ffmpeg's -progress output."""
EXIT_UNAUTHORIZED = 3
EXIT_REJECTED = 4


def remux(url: str, muxer: str, options: dict[str, str]) -> None:
    reading = {"probesize": "32", "analyzeduration": "1"}
    writing = {"rtsp_transport": "tcp", "flush_packets": "1", "max_interleave_delta": "100000"}
    with (
        av.open("pipe:0", "r", "nut", reading) as source,
        av.open(url, "w", muxer, container_options=writing | options) as target,
    ):
        streams = [target.add_stream_from_template(s, opaque=True) for s in source.streams]
        target.start_encoding()
        print(CONNECTED, file=sys.stderr, flush=True)
        start = None
        for packet in source.demux():
            if packet.pts is None:
                continue
            time = packet.pts * packet.time_base
            start = time if start is None else start
            if time >= start:  # FLV rejects audio that is older than the first packet.
                packet.stream = streams[packet.stream.index]
                target.mux(packet)


if __name__ == "__main__":
    try:
        remux(os.environ[URL_VARIABLE], sys.argv[1], json.loads(sys.argv[2]))
    except av.FFmpegError as error:
        print(error.strerror, file=sys.stderr)  # The full error text would include the password.
        if isinstance(error, av.error.HTTPUnauthorizedError):
            sys.exit(EXIT_UNAUTHORIZED)
        sys.exit(EXIT_REJECTED if isinstance(error, av.error.HTTPOtherClientError) else 1)
