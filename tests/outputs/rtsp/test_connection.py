"""Test the RTSP server's methods, authentication, limits and session expiry."""

import contextlib
import select
import socket
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from tests.support.rtsp_client import TCP, TIMEOUT, Rtp, RtspClient, is_key
from tests.support.running import wait_until
from tests.support.sockets import read_until_closed
from tests.support.stand_in import GREEN, has_colour
from vidhaze.outputs.rtsp import RtspServer, connection, methods, session
from vidhaze.outputs.rtsp.payloads import H264
from vidhaze.outputs.rtsp.sdp import Track
from vidhaze.outputs.rtsp.stream import Stream

LOGIN = ("admin", "p#ss@w/rd%41:é")
RECEIVER_REPORT = b"\x80\xc9\x00\x01ssrc"
RTCP_BYE = b"\x81\xcb\x00\x01"

with_login = pytest.mark.parametrize("login", [LOGIN], ids=["login"])


@pytest.fixture
def udp(stack):
    def make(host="127.0.0.1", port=0):
        sock = stack.enter_context(socket.socket(type=socket.SOCK_DGRAM))
        sock.bind((host, port))
        sock.settimeout(TIMEOUT)
        return sock

    return make


@pytest.fixture
def two_tracks(monkeypatch):
    """Make every RTSP stream advertise an audio track beside its video, but send no audio."""
    tracks = {"video": H264, "audio": Track("audio", 0, "PCMU", 8000)}
    monkeypatch.setattr(Stream, "tracks", tracks)


def over_udp(rtp, rtcp):
    return f"RTP/AVP;unicast;client_port={rtp.getsockname()[1]}-{rtcp.getsockname()[1]}"


def test_the_description_holds_the_parameter_sets(camera, viewer):
    camera.step()
    client = viewer()
    reply = client.ask("DESCRIBE", "?query=ignored")
    assert reply.headers["Content-Base"] == client.url + "/"
    assert "H264/90000" in reply.body
    # This is the Constrained Baseline profile, which every player supports.
    assert "profile-level-id=42c0" in reply.body
    assert "sprop-parameter-sets=Z0" in reply.body
    assert "m=audio" not in reply.body


def test_a_viewer_can_join_before_the_camera_is_up(camera, viewer, monkeypatch):
    monkeypatch.setattr(methods, "FIRST_FRAME_SECONDS", 0.01)
    client = viewer()
    assert "H264/90000" in client.ask("DESCRIBE").body
    client.play()
    camera.step()
    assert has_colour(client.picture(), GREEN)


@pytest.mark.parametrize(
    ("method", "suffix", "headers", "status"),
    [
        ("DESCRIBE", "-not", {}, 404),
        ("SETUP", "/audio", {"Transport": TCP}, 404),
        ("SETUP", "/video", {"Transport": "RTP/AVP;multicast"}, 461),
        ("SETUP", "/video", {"Transport": TCP + ";mode=record"}, 461),
        ("PLAY", "", {}, 454),
        ("GET_PARAMETER", "", {"Session": "1234"}, 454),
        ("ANNOUNCE", "", {}, 501),
        ("DESCRIBE", "", {"Proxy-Require": "play.scale"}, 551),
        ("DESCRIBE", "", {"Require": "www.onvif.org/ver20/backchannel"}, 551),
    ],
)
def test_a_rejected_request_leaves_the_connection_usable(
    camera, viewer, method, suffix, headers, status
):
    client = viewer()
    assert client.ask(method, suffix, **headers).status == status
    client.play()


@pytest.mark.parametrize(
    ("text", "status", "cseq"),
    [
        ("OPTIONS * RTSP/2.0\r\nCSeq: 7\r\n\r\n", 505, "7"),
        ("SET_PARAMETER * RTSP/2.0\r\nCSeq: 7\r\nContent-Length: 2\r\n\r\nab", 505, "7"),
        ("OPTIONS /a b RTSP/1.0\r\nCSeq: 7\r\n\r\n", 400, "7"),
        ("OPTIONS * RTSP/1.0\r\nRequire: a\rb\r\nCSeq: 7\r\n\r\n", 400, "7"),
        ("OPTIONS * RTSP/1.0\r\n\r\n", 400, None),
        ("x-vendor.2 * RTSP/1.0\r\nCSeq: 7\r\n\r\n", 501, "7"),
        ("PLAY * RTSP/1.0\r\nCSeq: 7\r\nContent-Length: 20000\r\n\r\n" + "a" * 20000, 413, "7"),
    ],
    ids=["version", "version-with-body", "url", "header", "no-cseq", "method", "long-body"],
)
def test_a_bad_request_with_a_known_end_keeps_the_connection(viewer, text, status, cseq):
    client = viewer()
    client.socket.sendall(text.encode())
    reply = client.reply()
    assert (reply.status, reply.headers.get("CSeq")) == (status, cseq)
    assert client.ask("OPTIONS").status == 200


@pytest.mark.parametrize(
    ("text", "status", "cseq"),
    [
        ("GET /live HTTP/1.1\r\n\r\n", 400, None),
        ("OPTIONS * RTSP/1.0\r\nCSeq: 7\r\nContent-Length: -1\r\n\r\n", 400, "7"),
        ("OPTIONS * RTSP/1.0\r\nCSeq: 7\r\nUser-Agent: " + "a" * 8192, 413, "7"),
        ("A" * 8192, 413, None),
    ],
    ids=["http", "negative-length", "long-header", "long-line"],
)
def test_a_bad_request_with_no_known_end_closes_the_connection(viewer, text, status, cseq):
    client = viewer()
    client.socket.sendall(text.encode())
    reply = client.reply()
    assert (reply.status, reply.headers.get("CSeq")) == (status, cseq)
    assert reply.headers["Connection"] == "close"
    assert read_until_closed(client.socket) == b""


def test_responses_and_interleaved_data_from_a_client_get_no_reply(viewer):
    client = viewer()
    client.socket.sendall(b"RTSP/1.0 200 OK\r\nCSeq: 7\r\nContent-Length: 2\r\n\r\nab")
    client.socket.sendall(b"$\x09\x00\x08" + RECEIVER_REPORT)
    assert client.ask("OPTIONS").status == 200


def test_a_session_cannot_be_used_from_another_connection(camera, viewer):
    owner = viewer()
    owner.play()
    assert viewer().ask("TEARDOWN", Session=owner.session).status == 454
    camera.step()
    assert has_colour(owner.picture(), GREEN)


def test_the_timestamp_header_is_echoed_and_connection_close_is_honoured(camera, viewer):
    client = viewer()
    reply = client.ask("OPTIONS", Timestamp="12.50", Connection="close")
    assert (reply.headers["Timestamp"], reply.headers["Connection"]) == ("12.50", "close")
    assert read_until_closed(client.socket) == b""


@pytest.mark.parametrize("method", ["GET_PARAMETER", "SET_PARAMETER"])
def test_only_an_empty_parameter_request_is_accepted(camera, viewer, method):
    client = viewer()
    assert [client.ask(method, body=body).status for body in ("", "\r\n")] == [200, 200]
    assert client.ask(method, body="strength").status == 451


def test_every_required_option_is_listed_as_unsupported(viewer):
    reply = viewer().ask("OPTIONS", **{"Require": "a", "Proxy-Require": "b", "proxy-require": "c"})
    assert (reply.status, reply.headers["Unsupported"]) == (551, "a, b, c")


def test_play_states_the_range_and_rates_actually_used(camera, viewer):
    client = viewer()
    assert not {"Scale", "Speed"} & client.play().headers.keys()
    headers = client.ask("PLAY", Scale="-2", Speed="4", Range="npt=10-").headers
    assert (headers["Scale"], headers["Speed"], headers["Range"]) == ("1.0", "1.0", "npt=now-")


def test_the_transport_can_be_changed_until_play(camera, viewer, udp):
    client = viewer()
    assert client.ask("SETUP", "/video", Transport=over_udp(udp(), udp())).status == 200
    client.play()
    rejection = client.ask("SETUP", "/video", Transport=TCP)
    assert (rejection.status, "PAUSE" in rejection.headers["Allow"]) == (455, True)
    camera.step()
    assert has_colour(client.picture(), GREEN)


@pytest.mark.parametrize(
    ("video", "second_track", "asked", "given"),
    [
        ("0-1", "/audio", ";interleaved=0-1", "2-3"),
        ("0-1", "/audio", ";interleaved=1-2", "2-3"),
        ("3-4", "/audio", ";interleaved=2-3", "6-7"),
        ("2-3", "/audio", "", "4-5"),
        ("0-1", "/audio", ";interleaved=8-8", "2-3"),
        ("0-1", "/audio", ";interleaved=8-9", "8-9"),
        ("4-5", "/video", ";interleaved=4-5", "4-5"),
    ],
)
@pytest.mark.usefixtures("camera", "two_tracks")
def test_no_interleaved_channel_is_used_twice(viewer, video, second_track, asked, given):
    client = viewer()
    client.ask("SETUP", "/video", Transport=f"RTP/AVP/TCP;interleaved={video}")
    reply = client.ask("SETUP", second_track, Transport=f"RTP/AVP/TCP{asked}")
    assert f";interleaved={given};" in reply.headers["Transport"]


def test_a_request_for_a_track_that_is_not_set_up_leaves_the_other_playing(camera, viewer):
    client = viewer()
    client.play()
    assert client.ask("PAUSE", "/audio").status == 460
    reply = client.ask("TEARDOWN", "/audio")
    assert (reply.status, "Session" in reply.headers) == (200, True)
    camera.step()
    assert has_colour(client.picture(), GREEN)
    assert "Session" not in client.ask("TEARDOWN", "/video").headers


def test_a_rejected_setup_leaves_no_session(camera, viewer):
    reply = viewer().ask("SETUP", "/video", Transport="RTP/AVP;multicast")
    assert (reply.status, reply.headers.get("Session")) == (461, None)
    assert not camera.output.sessions


def test_a_session_cannot_span_two_cameras(server, camera, viewer):
    server.stream("live2")
    client = viewer()
    client.play()
    assert client.ask("SETUP", "2/video", Transport=TCP).status == 459


def test_a_repeated_play_does_not_force_a_keyframe(camera, viewer):
    client = viewer()
    for wanted in (True, False):
        assert (client.play() if wanted else client.ask("PLAY")).status == 200
        camera.step()
        assert is_key(client.frame()) == wanted


def test_pause_skips_frames_and_play_resumes_with_continuous_sequence_numbers(camera, viewer):
    client = viewer()
    client.play()
    camera.step()
    first = client.frame()[-1]
    client.ask("PAUSE")
    camera.step()
    client.ask("PLAY")
    camera.step()
    resumed = client.frame()[0]
    assert (resumed.number, resumed.timestamp) == (first.number + 1, first.timestamp + 2 * 3600)


@pytest.mark.parametrize("leave", [lambda c: c.ask("TEARDOWN"), lambda c: c.close()])
def test_viewers_are_limited_and_leaving_frees_a_slot(camera, viewer, monkeypatch, leave):
    monkeypatch.setattr(methods, "MAX_VIEWERS", 2)
    first, second, third = viewer(), viewer(), viewer()
    first.play()
    second.play()
    assert third.ask("SETUP", "/video", Transport=TCP).status == 453
    leave(first)
    wait_until(lambda: third.ask("SETUP", "/video", Transport=TCP).status == 200)


def test_rtp_goes_only_to_the_clients_own_address(camera, viewer, udp):
    rtp, rtcp = udp(), udp()
    bystander = udp("127.0.0.2", rtp.getsockname()[1])
    viewer().play(over_udp(rtp, rtcp) + ";destination=127.0.0.2")
    camera.step()
    assert Rtp.parse(rtp.recv(2000)).payload
    wait_until(lambda: rtcp.recv(2000)[1] == 200)
    assert not select.select([bystander], [], [], 0)[0]


def test_a_viewer_has_time_to_send_teardown_after_a_bye(stand_in, stack, udp, monkeypatch):
    monkeypatch.setattr("vidhaze.outputs.rtsp.server.BYE_GRACE_SECONDS", TIMEOUT)
    camera, rtcp = stand_in(), udp()
    with ThreadPoolExecutor() as pool, RtspServer("127.0.0.1", 0) as server:
        camera.feed(server.stream("live"))
        camera.step()
        client = RtspClient(server, "live")
        stack.callback(client.close)
        client.play(over_udp(udp(), rtcp))

        def leave_when_told():
            wait_until(lambda: rtcp.recv(2000)[-8:-4] == RTCP_BYE)
            with contextlib.closing(client):
                return client.ask("TEARDOWN").status

        answer = pool.submit(leave_when_told)
    assert answer.result() == 200


def test_requests_and_rtcp_reports_keep_a_session_alive(camera, viewer, udp, monkeypatch):
    monkeypatch.setattr(connection, "SESSION_SECONDS", 1)
    monkeypatch.setattr(connection, "GRACE_SECONDS", 1)
    monkeypatch.setattr(session, "REPORT_SECONDS", 600)
    camera.step()  # Opening the encoder may take longer than these sessions last.
    asking, reporting, reporting_by_udp, silent = (viewer() for _ in range(4))
    rtcp = udp()
    assert asking.play().headers["Session"].endswith(";timeout=1")
    reporting.play()
    reporting_by_udp.play(over_udp(udp(), rtcp))
    camera.step()
    _, server_rtcp = rtcp.recvfrom(2000)
    silent.play()

    def silent_one_is_gone():
        asking.ask("GET_PARAMETER")
        reporting.socket.sendall(b"$\x01\x00\x08" + RECEIVER_REPORT)
        rtcp.sendto(RECEIVER_REPORT, server_rtcp)
        time.sleep(0.05)
        return len(camera.output.sessions) < 4

    wait_until(silent_one_is_gone)
    assert read_until_closed(silent.socket) == b""
    assert all(c.ask("OPTIONS").status == 200 for c in (asking, reporting, reporting_by_udp))


@with_login
@pytest.mark.parametrize("method", ["DESCRIBE", "SETUP", "PLAY"])
def test_nothing_is_revealed_without_credentials(camera, viewer, method):
    for path in ("live", "absent"):
        reply = viewer(path).ask(method, Transport=TCP)
        assert (reply.status, reply.body) == (401, "")


@with_login
@pytest.mark.parametrize(
    ("given", "status"), [(LOGIN, 200), (("admin", "guess"), 401), (("guest", LOGIN[1]), 401)]
)
def test_only_the_correct_credentials_are_accepted(camera, viewer, given, status):
    camera.step()
    client = viewer()
    challenge = client.ask("DESCRIBE").headers["WWW-Authenticate"]
    answer = client.authorization(challenge, "DESCRIBE", *given)
    assert client.ask("DESCRIBE", Authorization=answer).status == status
    elsewhere = viewer().ask("DESCRIBE", Authorization=answer)
    assert elsewhere.status == 401
    assert ("stale=true" in elsewhere.headers["WWW-Authenticate"]) == (status == 200)


@with_login
def test_repeated_authentication_failures_close_the_connection(camera, viewer):
    client = viewer()
    assert [client.ask("DESCRIBE").status for _ in range(5)] == [401] * 5
    assert read_until_closed(client.socket) == b""


def test_udp_viewers_that_come_and_go_leave_no_socket_open(camera, viewer, udp):
    def descriptors():
        return len(list(Path("/proc/self/fd").iterdir()))

    transport = over_udp(udp(), udp())
    before = descriptors()
    for _ in range(50):
        client = viewer()
        client.play(transport)
        camera.step()
        client.close()
    wait_until(lambda: descriptors() <= before)
