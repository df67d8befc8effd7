import pytest

from tests.support.hazy import method
from vidhaze.errors import UsageError
from vidhaze.settings.presets import PRESETS
from vidhaze.settings.resolve import with_changes


@pytest.mark.parametrize(
    ("preset", "values", "named"),
    [
        (
            "auto",
            {"airlight": "1,2,3", "airlight_region": "0,0,1,1"},
            "airlight and airlight_region",
        ),
        ("auto", {"guided_radius": 5}, "guided_radius .* refine = none"),
        ("guided", {"matting_lambda": 0.1}, "matting_lambda .* refine = guided"),
        ("matting", {"bilateral_range": 9}, "bilateral_range .* refine = matting"),
        ("auto", {"t_offset": 0.1}, "t_offset .* look = natural"),
        ("auto", {"sky_tolerance": 50}, "sky_tolerance .* look = natural"),
        ("guided", {"sky_edge": "hard"}, "sky_edge .* sky_tolerance = 0"),
    ],
)
def test_a_contradiction_is_rejected_with_the_names_of_the_settings(preset, values, named):
    with pytest.raises(UsageError, match=named):
        method(preset, **values)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("omega", 1.1),
        ("t0", 0),
        ("patch", 0),
        ("airlight", "0,0,256"),
        ("airlight", "nan,0,0"),
        ("airlight_region", "0,0,0,5"),
        ("airlight_region", "0,0,inf,5"),
        ("airlight_fraction", 0),
        ("working_size", "0x10"),
        ("working_size", "²"),
        ("guided_epsilon", 0),
        ("refine", "median"),
    ],
)
def test_a_value_out_of_range_is_rejected_with_the_name_of_the_setting(name, value):
    with pytest.raises(UsageError, match=f"^{name} should"):
        method(**{name: value})


@pytest.mark.parametrize("preset", PRESETS)
def test_a_preset_is_accepted_when_all_its_values_are_set_explicitly(preset):
    for values in {}, {"look": "natural"}, {"refine": "none"}, {"sky_tolerance": 0}:
        settings = method(preset, **values)
        assert method(**settings.model_dump()) == settings


def test_a_running_job_may_leave_its_preset_and_come_back():
    settings = method("guided", guided_radius=8)
    assert (
        with_changes(with_changes(settings, {"preset": "auto"}), {"preset": "guided"}) == settings
    )
    with pytest.raises(UsageError, match="matting_lambda"):
        with_changes(settings, {"matting_lambda": 0.5})
