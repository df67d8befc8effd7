"""GStreamer's RTSP server on loopback, as a camera or a publish target.

Only the system's Python has the bindings. It prints its port once it listens.
"""

import argparse
import itertools

import gi

gi.require_versions({"Gst": "1.0", "GstRtsp": "1.0", "GstRtspServer": "1.0"})
from gi.repository import GLib, Gst, GstRtsp, GstRtspServer  # noqa: E402

ROLE = "viewer"


def demand_login(server, factory, scheme, user, password):
    guard, pass_ = GstRtspServer.RTSPAuth(), GstRtspServer.RTSPToken()
    pass_.set_string(GstRtspServer.RTSP_TOKEN_MEDIA_FACTORY_ROLE, ROLE)
    guard.set_supported_methods(getattr(GstRtsp.RTSPAuthMethod, scheme.upper()))
    if scheme == "basic":
        guard.add_basic(guard.make_basic(user, password), pass_)
    else:
        guard.add_digest(user, password, pass_)
    server.set_auth(guard)
    rights = f"{ROLE}, media.factory.access=true, media.factory.construct=true"
    factory.add_role_from_structure(Gst.Structure.new_from_string(rights))


def lose_a_packet(_factory, media, frame):
    """From the middle of one frame. The payloader sends the packets of a large frame as a list."""
    frames = itertools.count()

    def pass_on(pad, info):
        if next(frames) != frame:
            return Gst.PadProbeReturn.OK
        packets = info.get_buffer_list()
        for place in range(packets.length()):
            if place != packets.length() // 2:
                pad.push(packets.get(place).copy_deep())
        return Gst.PadProbeReturn.DROP

    payloader = media.get_element().get_by_name("pay0")
    payloader.get_static_pad("src").add_probe(Gst.PadProbeType.BUFFER_LIST, pass_on)


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("port")
    parser.add_argument("launch")
    parser.add_argument("--login", nargs=3, metavar=("SCHEME", "USER", "PASSWORD"))
    parser.add_argument("--only", choices=["udp", "tcp"])
    parser.add_argument("--shared", action="store_true")
    parser.add_argument("--record", action="store_true")
    parser.add_argument("--damage", type=int, metavar="FRAME")
    given = parser.parse_args()

    Gst.init(None)
    server = GstRtspServer.RTSPServer(address="127.0.0.1", service=given.port)
    factory = GstRtspServer.RTSPMediaFactory(launch=f"( {given.launch} )", shared=given.shared)
    if given.only:
        factory.set_protocols(getattr(GstRtsp.RTSPLowerTrans, given.only.upper()))
    if given.record:
        factory.props.transport_mode = GstRtspServer.RTSPTransportMode.RECORD
        factory.props.latency = 20
    if given.damage:
        factory.connect("media-configure", lose_a_packet, given.damage)
    if given.login:
        demand_login(server, factory, *given.login)
    server.get_mount_points().add_factory("/stream", factory)
    server.attach()
    print(server.get_bound_port(), flush=True)
    GLib.MainLoop().run()


if __name__ == "__main__":
    main()
