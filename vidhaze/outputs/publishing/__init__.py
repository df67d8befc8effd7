"""Publishing to an RTSP, RTMP or SRT server that others run."""
