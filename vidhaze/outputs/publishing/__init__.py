"""This package publishes the live stream to an external RTSP, RTMP or SRT server."""
