"""Read and build MPEG-TS packets, for streams that the ffmpeg program cannot write."""

PACKET = 188


def packets_in(path, size=PACKET):
    data = path.read_bytes()
    return [data[offset : offset + size] for offset in range(0, len(data), size)]


def pid_of(packet):
    return int.from_bytes(packet[-PACKET:][1:3]) & 0x1FFF


def private_packet(pid, content, size=PACKET):
    """Return a TS packet that starts a payload unit on a PID that no program table lists."""
    head = b"\x47" + (0x4000 | pid).to_bytes(2) + b"\x10"
    return (head + content).ljust(PACKET, b"\xff").rjust(size, b"\0")
