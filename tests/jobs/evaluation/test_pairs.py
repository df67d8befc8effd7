import pytest

from vidhaze.errors import UsageError, VidhazeError
from vidhaze.jobs.evaluation.pairs import find_pairs


def paired(folder, hazy, clear):
    for side, names in ("hazy", hazy), ("clear", clear):
        (folder / side).mkdir()
        for name in names.split():
            (folder / side / name).write_text("x")
    return [(a.name, b.name) for a, b in find_pairs(folder / "hazy", folder / "clear")]


@pytest.mark.parametrize(
    ("hazy", "clear", "truth"),
    [
        ("a_1.png", "a_1.png a_2.png a_1.jpg", "a_1.png"),
        ("a.jpg notes.txt ._a.jpg", "a.png a.mp4 notes.txt ._a.jpg", "a.png"),
        ("0025_0.8_0.2.jpg", "0025.png 0026.png", "0025.png"),
        ("01_outdoor_hazy.png", "01_outdoor_GT.png 02_outdoor_GT.png", "01_outdoor_GT.png"),
        ("drive.mp4", "drive.mkv drive.png", "drive.mkv"),
    ],
)
def test_the_ground_truth_is_found_by_name(tmp_path, hazy, clear, truth):
    assert paired(tmp_path, hazy, clear) == [(hazy.split()[0], truth)]


def test_a_file_without_a_match_is_left_out_with_a_warning(tmp_path, caplog):
    assert paired(tmp_path, "f_7.png f_8.png", "f_7.png") == [("f_7.png", "f_7.png")]
    assert "1 of the 2" in caplog.text
    assert "f_8.png" in caplog.text


def test_folders_with_nothing_in_common_are_rejected(tmp_path):
    with pytest.raises(UsageError, match="same name"):
        paired(tmp_path, "a.png", "b.png")


def test_different_kinds_and_missing_files_are_rejected(tmp_path):
    paired(tmp_path, "a.png a.mp4", "a.png")
    for other in "clear", "hazy/a.mp4":
        with pytest.raises(UsageError, match="different kinds"):
            find_pairs(tmp_path / "hazy/a.png", tmp_path / other)
    with pytest.raises(VidhazeError, match="does not exist"):
        find_pairs(tmp_path / "hazy", tmp_path / "absent")
