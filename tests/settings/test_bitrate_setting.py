import pytest

from tests.support.footage import settings_of
from vidhaze import UsageError
from vidhaze.cli.options import settings_from
from vidhaze.settings.config_file import format_config


@pytest.mark.parametrize(
    ("given", "bits"),
    [
        *[("4M", 4_000_000), ("2.5m", 2_500_000), (" 800 k", 800_000), (".5G", 500_000_000)],
        *[("16000", 16_000), (4_000_000, 4_000_000), (4e6, 4_000_000), ("1G", 10**9)],
    ],
)
def test_a_bitrate_is_read_as_bits_per_second(given, bits):
    assert settings_of(bitrate=given).bitrate == bits


@pytest.mark.parametrize(
    "given", ["fast", "4MB", "4,5M", "-4M", "M", "15k", "1.1G", 0, 4, True, float("nan"), [4]]
)
def test_a_bad_bitrate_is_rejected_with_an_example(given):
    with pytest.raises(UsageError, match=r"bitrate.*4M or 800k"):
        settings_of(bitrate=given)


@pytest.mark.parametrize(
    "text",
    ['bitrate = "2.5M"', "bitrate = 2_500_000", "bitrate = 2.5e6", None],
    ids=["string", "integer", "float", "printed"],
)
def test_a_config_file_sets_the_bitrate(text, tmp_path):
    path = tmp_path / "fog.toml"
    path.write_text(text or format_config(settings_of(bitrate="2.5M")))
    assert settings_from({"config": path}).bitrate == 2_500_000


def test_a_variable_sets_the_bitrate_and_a_flag_overrides_it(monkeypatch):
    monkeypatch.setenv("VIDHAZE_BITRATE", "800k")
    assert settings_from({"config": None}).bitrate == 800_000
    assert settings_from({"config": None, "bitrate": "4M"}).bitrate == 4_000_000
