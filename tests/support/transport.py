"""Transport streams with what the ffmpeg program cannot put into them."""

PACKET = 188


def packets_in(path, size=PACKET):
    data = path.read_bytes()
    return [data[place : place + size] for place in range(0, len(data), size)]


def pid_of(packet):
    return int.from_bytes(packet[-PACKET:][1:3]) & 0x1FFF


def private_packet(pid, content, size=PACKET):
    """It begins a unit of a stream that no table announces."""
    head = b"\x47" + (0x4000 | pid).to_bytes(2) + b"\x10"
    return (head + content).ljust(PACKET, b"\xff").rjust(size, b"\0")
