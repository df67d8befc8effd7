"""Run GStreamer's RTSP server on loopback, as a test camera or a publish target.

Run this script with the system's Python, which alone has the GStreamer bindings. It prints its port
once it is listening.
"""

import argparse
import itertools

import gi

gi.require_versions({"Gst": "1.0", "GstRtsp": "1.0", "GstRtspServer": "1.0"})
from gi.repository import GLib, Gst, GstRtsp, GstRtspServer  # noqa: E402

ROLE = "viewer"


def require_credentials(server, factory, scheme, user, password):
    auth, token = GstRtspServer.RTSPAuth(), GstRtspServer.RTSPToken()
    token.set_string(GstRtspServer.RTSP_TOKEN_MEDIA_FACTORY_ROLE, ROLE)
    auth.set_supported_methods(getattr(GstRtsp.RTSPAuthMethod, scheme.upper()))
    if scheme == "basic":
        auth.add_basic(auth.make_basic(user, password), token)
    else:
        auth.add_digest(user, password, token)
    server.set_auth(auth)
    rights = f"{ROLE}, media.factory.access=true, media.factory.construct=true"
    factory.add_role_from_structure(Gst.Structure.new_from_string(rights))


def lose_a_packet(_factory, media, frame):
    """Drop the middle RTP packet of frame number `frame`.

    This relies on the payloader sending the packets of a large frame as one buffer list.
    """
    frames = itertools.count()

    def pass_on(pad, info):
        if next(frames) != frame:
            return Gst.PadProbeReturn.OK
        packets = info.get_buffer_list()
        for index in range(packets.length()):
            if index != packets.length() // 2:
                pad.push(packets.get(index).copy_deep())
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
    arguments = parser.parse_args()

    Gst.init(None)
    server = GstRtspServer.RTSPServer(address="127.0.0.1", service=arguments.port)
    factory = GstRtspServer.RTSPMediaFactory(
        launch=f"( {arguments.launch} )", shared=arguments.shared
    )
    if arguments.only:
        factory.set_protocols(getattr(GstRtsp.RTSPLowerTrans, arguments.only.upper()))
    if arguments.record:
        factory.props.transport_mode = GstRtspServer.RTSPTransportMode.RECORD
        factory.props.latency = 20
    if arguments.damage:
        factory.connect("media-configure", lose_a_packet, arguments.damage)
    if arguments.login:
        require_credentials(server, factory, *arguments.login)
    server.get_mount_points().add_factory("/stream", factory)
    server.attach()
    print(server.get_bound_port(), flush=True)
    GLib.MainLoop().run()


if __name__ == "__main__":
    main()
