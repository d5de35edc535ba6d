import signal
import sys

import pytest

import cetcd
from cetcd.store.campaign_store import CampaignStore
from tests.support.problems import WORTH
from tests.support.terminal import on_terminal


class Measure:
    def __init__(self, at=None, fault=None):
        self.calls, self._at, self._fault = [], at, fault

    def __call__(self, ids):
        if len(self.calls) == self._at:
            self._at = None
            raise self._fault
        self.calls.append(ids)
        return sum(WORTH[name] for name in ids)


@pytest.mark.parametrize("plays", [1, 5, 7, 60])
def test_it_calls_the_function_so_often_and_returns_the_best_that_it_saw(plays):
    best = cetcd.optimize(measure := Measure(), list(WORTH), k=2, plays=plays)
    assert len(measure.calls) == plays
    assert best.mean == pytest.approx(max(map(Measure(), measure.calls)))


@pytest.mark.parametrize("fault", [KeyboardInterrupt, ZeroDivisionError])
def test_it_goes_on_where_it_was_stopped(tmp_path, fault):
    expected = cetcd.optimize(unbroken := Measure(), list(WORTH), k=2, plays=40)
    broken = Measure(13, fault)
    with pytest.raises(fault):
        cetcd.optimize(broken, list(WORTH), k=2, plays=40, state=tmp_path)
    for _ in range(2):
        assert cetcd.optimize(broken, list(WORTH), k=2, plays=40, state=tmp_path) == expected
    assert broken.calls == unbroken.calls


def test_ctrl_c_in_the_midst_of_a_commit_loses_no_result(tmp_path, monkeypatch):
    def interrupted(stored, campaign):
        if len(measure.calls) == 3 and campaign.unsaved:
            monkeypatch.undo()
            signal.raise_signal(signal.SIGINT)
        append(stored, campaign)

    measure, append = Measure(), CampaignStore.append
    monkeypatch.setattr(CampaignStore, "append", interrupted)
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    with pytest.raises(KeyboardInterrupt):
        cetcd.optimize(measure, list(WORTH), k=2, plays=40, state=tmp_path)
    assert signal.signal(signal.SIGINT, usual) is signal.default_int_handler
    with cetcd.Campaign(state=tmp_path) as campaign:
        assert campaign.status().rewards == len(measure.calls) == 3


def test_more_plays_carry_a_finished_run_further(tmp_path):
    measure = Measure()
    for plays in (2, 30):
        best = cetcd.optimize(measure, list(WORTH), k=2, plays=plays, state=tmp_path)
    assert (len(measure.calls), best.items) == (30, ["c", "d"])


@pytest.mark.parametrize("result", [None, float("nan"), [1, 2], "good"])
def test_a_result_that_is_no_number_is_refused(result):
    with pytest.raises(cetcd.InputError, match=r"one finite number, but gave .* for \{a\}"):
        cetcd.optimize(lambda _: result, ["a"], k=1, plays=5)


def test_a_terminal_gets_a_progress_bar(cli):
    script = "import cetcd; print(cetcd.optimize(len, ['a', 'b'], k=2, plays=20))"
    shown = on_terminal(cli, [sys.executable, "-c", script], until="averages 2")
    assert "Optimizing" in shown
    assert "20/20" in shown
