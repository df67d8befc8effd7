"""Telling the user when the judge has left a whole file alone."""

import logging

from vidhaze.haze.engine import Engine
from vidhaze.haze.judge.steady import DOUBT

_log = logging.getLogger(__name__)


def note_if_clear(title: object, engine: Engine) -> None:
    presence, settings = engine.most_presence, engine.settings
    is_left_to_judge = 0 < settings.strength <= 1 and settings.sensitivity > 0
    if presence is None or presence > DOUBT or not is_left_to_judge:
        return
    verdict = (
        "nearly clear, so only faint detail was raised" if presence else "clear, and not dehazed"
    )
    _log.info("%s was judged %s. --sensitivity 1 overrules that.", title, verdict)
