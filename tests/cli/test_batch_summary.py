from pathlib import Path

from vidhaze.cli.batch import _summary
from vidhaze.jobs.batch.report import Report


def summary(*names):
    return _summary(Report(passed_over=list(map(Path, names))))


def test_extensions_are_listed_once_with_the_most_frequent_first():
    text = summary("a.THM", "b/c.thm", "d.lrv", "README")
    assert text.startswith("0 done, 4 passed over: .thm, .lrv, no extension (")
    assert "passed over" not in summary()


def test_a_long_list_of_extensions_is_cut_short():
    assert ".029, and 70 more (" in summary(*(f"part.{number:03}" for number in range(100)))
