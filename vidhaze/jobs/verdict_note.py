"""Telling the user when the judge has left a whole file alone."""

import logging

from vidhaze.haze.engine import Engine
from vidhaze.haze.judge.steady import DOUBT, OVERRULING

_log = logging.getLogger(__name__)


def note_if_clear(title: object, engine: Engine) -> None:
    presence = engine.most_presence
    if presence is None or presence > DOUBT or not 0 < engine.settings.strength <= 1:
        return
    verdict = (
        "nearly clear, so only faint detail was raised" if presence else "clear, and not dehazed"
    )
    _log.info("%s was judged %s. --strength %g overrules that.", title, verdict, OVERRULING)
