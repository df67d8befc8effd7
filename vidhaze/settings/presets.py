"""Define the presets, which are named sets of values for the dehazing parameters.

docs/methods.md lists the paper that each preset follows.
"""

_HE: dict[str, object] = {
    "look": "plain",
    "working_size": "full",
    "dark_channel": "plain",
    "patch": 15,
    "airlight_pick": "brightest",
    "airlight_fraction": 0.001,
    "omega": 0.95,
    "daylight": 0.0,
    "t0": 0.1,
}
"""The presets that implement published methods start from these values.

They follow He, Sun and Tang (2011).
"""
_GUIDED = _HE | {"airlight_pick": "mean", "refine": "guided"}

PRESETS: dict[str, dict[str, object]] = {
    "auto": {},
    "modified-dc": _HE
    | {
        "working_size": "600x400",
        "dark_channel": "modified",
        "omega": 0.85,
        "airlight_fraction": 0.0001,
    },
    "guided": _GUIDED,
    "matting": _HE | {"refine": "matting"},
    "bilateral": _HE
    | {
        "refine": "bilateral",
        "omega": 1.0,
        "t_offset": 0.15,
        "sky_tolerance": 50.0,
        "sky_edge": "hard",
    },
    "underwater": _GUIDED
    | {"dark_colours": "green-blue", "airlight_skip_saturated": True, "omega": 0.8},
}
"""Each preset maps setting names to the values that replace the declared defaults."""
