from vidhaze.media.sei import NalFraming
from vidhaze.sources.camera.parameter_sets import ParameterSets

START = b"\0\0\0\1"
SPS, OTHER_SPS, PPS, OTHER_PPS = b"\x67one", b"\x67two", b"\x68one", b"\x68two"
DELIMITER, IDR = b"\x09\x10", b"\x65slice"


def annex_b(*units):
    return b"".join(START + unit for unit in units)


def sets_after(*frames):
    sets = ParameterSets(NalFraming(is_hevc=False, length_bytes=0))
    return sets, [sets.update(units) for units in frames]


def test_sets_that_come_alone_are_added_with_the_newest_last():
    sets, complete = sets_after([SPS, PPS], [OTHER_PPS], [PPS], [OTHER_SPS], [])
    assert complete == [True, False, False, False, False]
    assert sets.headers == annex_b(OTHER_SPS, OTHER_PPS, PPS)


def test_a_complete_group_replaces_all_others():
    sets, _ = sets_after([SPS, PPS], [OTHER_SPS, OTHER_PPS])
    assert (sets.headers, sets.sequence_sets) == (annex_b(OTHER_SPS, OTHER_PPS), [OTHER_SPS])


def test_a_camera_that_keeps_changing_its_pps_cannot_fill_the_memory():
    sets, _ = sets_after([SPS, PPS], *([b"\x68%d" % number] for number in range(1000)))
    assert sets.headers.startswith(annex_b(SPS))
    assert sets.headers.endswith(b"\x68999")
    assert len(sets.headers) < 500


def test_parameter_sets_are_inserted_after_an_access_unit_delimiter():
    sets, _ = sets_after([SPS, PPS])
    assert sets.inserted_into(annex_b(IDR)) == annex_b(SPS, PPS, IDR)
    assert sets.inserted_into(annex_b(DELIMITER, IDR)) == annex_b(DELIMITER, SPS, PPS, IDR)
