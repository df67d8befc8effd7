"""From a file to frames: probe, demux, decode, put on one clock, trim."""
