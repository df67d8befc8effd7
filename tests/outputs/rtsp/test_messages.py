import itertools
import string

import pytest
from hypothesis import given
from hypothesis import strategies as st

from vidhaze.outputs.rtsp import sdp, transports
from vidhaze.outputs.rtsp.messages import (
    MAX_REQUEST,
    Interleaved,
    Parser,
    Request,
    RequestError,
    Status,
)

values = st.text(st.characters(exclude_categories=["Cc", "Cs"]), max_size=30).map(str.strip)
names = st.text(string.ascii_lowercase + "-", min_size=1, max_size=10).map("x-{}".format)
cuts = st.lists(st.integers(0, 600), max_size=8).map(sorted)


@st.composite
def requests(draw):
    """Generate a `Request` together with one of its valid encodings as bytes."""
    method = draw(st.sampled_from(["OPTIONS", "DESCRIBE", "SETUP", "GET_PARAMETER", "RECORD"]))
    url = "rtsp://camera/" + draw(st.text(string.ascii_letters + "/%$?=é", max_size=20))
    body = draw(st.binary(max_size=20))
    headers = draw(st.dictionaries(names, values, max_size=4))
    headers |= {"cseq": str(draw(st.integers(0, 2**31))), "content-length": str(len(body))}
    case = draw(st.sampled_from([str.lower, str.upper, str.title]))
    gap, end = draw(st.sampled_from(["", " ", "\t "])), draw(st.sampled_from(["\r\n", "\n"]))
    lines = [f"{method} {url} RTSP/1.0", *(f"{case(k)}:{gap}{v}" for k, v in headers.items())]
    return Request(method, url, headers, body), end.join([*lines, "", ""]).encode() + body


packets = st.builds(Interleaved, st.integers(0, 255), st.binary(max_size=300))
framed = packets.map(lambda p: (p, b"$%c%b%b" % (p.channel, len(p.packet).to_bytes(2), p.packet)))
conversations = st.lists(requests() | framed, min_size=1, max_size=5)


@st.composite
def damaged(draw):
    data = bytearray(b"".join(written for _, written in draw(conversations)))
    for _ in range(draw(st.integers(1, 4))):
        at = draw(st.integers(0, len(data)))
        patch = draw(st.binary(max_size=4) | st.sampled_from([b"\r", b"\n", b"$", b":", b"-"]))
        data[at : at + draw(st.integers(0, 4))] = patch
    return bytes(data)


def parsed(data, offsets=()):
    """Return the messages in `data`, which is fed to the parser in chunks split at `offsets`.

    If an error stops the parser, its status is the last element.
    """
    parser, found = Parser(), []
    try:
        for start, end in itertools.pairwise([0, *offsets, None]):
            for message in parser.feed(data[start:end]):
                found.append(message)
    except RequestError as error:
        found.append(error.response.status)
    return found


@given(conversations, cuts)
def test_messages_are_parsed_however_the_bytes_are_split(conversation, offsets):
    messages, written = zip(*conversation, strict=True)
    assert parsed(b"".join(written), offsets) == list(messages)


@given(requests())
def test_an_incomplete_request_yields_nothing(request):
    _, written = request
    assert all(parsed(written[:length]) == [] for length in range(len(written)))


@given(damaged() | st.binary(), cuts)
def test_any_bytes_are_parsed_or_rejected_the_same_way_however_they_are_split(data, offsets):
    assert parsed(data, offsets) == parsed(data)


@given(damaged())
def test_parsed_urls_and_headers_contain_no_line_breaks(data):
    for request in (message for message in parsed(data) if isinstance(message, Request)):
        assert request.error_status or request.headers["cseq"].isdecimal()
        assert not set("\r\n\0") & set(request.url + "".join(request.headers.values()))


@given(cuts)
def test_an_oversized_body_is_skipped_however_it_is_split(offsets):
    head = b"SET_PARAMETER * RTSP/1.0\r\nCSeq: 1\r\nContent-Length: %d\r\n\r\n" % (MAX_REQUEST + 1)
    data = head + b"$" * (MAX_REQUEST + 1) + b"OPTIONS * RTSP/1.0\r\nCSeq: 2\r\n\r\n"
    rejected, following = parsed(data, [offset * 14 for offset in offsets])
    assert (rejected.error_status, rejected.body) == (Status.TOO_LARGE, b"")
    assert following == Request("OPTIONS", "*", {"cseq": "2"})


def test_a_header_may_be_folded_or_repeated_and_have_any_token_for_a_name():
    lines = "Transport: RTP/AVP;\r\n\tmulticast", "x.vendor : 1", "Transport: RTP/AVP/TCP"
    (request,) = parsed("\r\n".join(["SETUP * RTSP/1.0", "CSeq: 1", *lines, "", ""]).encode())
    assert request.headers["transport"] == "RTP/AVP; multicast, RTP/AVP/TCP"
    assert (request.headers["x.vendor"], request.error_status) == ("1", None)


@pytest.mark.parametrize(
    ("header", "spec"),
    [
        ("RTP/AVP;unicast;client_port=5000-5001", (False, 5000, 5001)),
        ("RTP/AVP/UDP;unicast;client_port=5000;mode=PLAY", (False, 5000, 5001)),
        ("RTP/AVP/TCP;unicast", (True, 2, 3)),
        ("RTP/AVP;multicast, RTP/AVP/TCP;interleaved=4-5", (True, 4, 5)),
    ],
)
def test_the_first_transport_that_can_be_served_is_chosen(header, spec):
    assert transports.choose(header, 2, []) == spec


@pytest.mark.parametrize(
    ("viewer", "address"),
    [("127.0.0.1", b"IP4 0.0.0.0"), ("::ffff:127.0.0.1", b"IP4 0.0.0.0"), ("::1", b"IP6 ::")],
)
def test_the_description_names_the_address_family_of_the_viewer(viewer, address):
    assert b"c=IN " + address in sdp.describe([], viewer).splitlines()


@given(
    st.sampled_from(["RTP/AVP;client_port=", "RTP/AVP/TCP;interleaved=", ""]),
    st.text("0123456789-;,=²", max_size=12) | st.text(),
)
def test_a_transport_is_rejected_or_has_valid_ports_or_channels(start, rest):
    try:
        spec = transports.choose(start + rest, 0, [])
    except RequestError:
        return
    allowed = range(256) if spec.over_tcp else range(1024, 65536)
    assert spec.rtp in allowed
    assert spec.rtcp in allowed
