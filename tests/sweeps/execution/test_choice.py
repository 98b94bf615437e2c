"""Which executor does the work."""

from polars.testing import assert_frame_equal

from support import quick
from sweeps.execution import choice


def test_auto_moves_to_the_pool_when_it_would_win(tmp_path, monkeypatch):
    moves = []
    monkeypatch.setattr(choice, "_pool", lambda *_, **__: moves.append(1) or choice.Inline(None))
    monkeypatch.setattr("sweeps.execution.inline.BUDGET_S", 0)
    flags = {"overrides": ["array.size=3,4,5"], "executor": "auto", "workers": 2}
    small = quick("paper", tmp_path / "a", **flags)
    assert not moves
    monkeypatch.setattr("sweeps.execution.policies.RAY_OVERHEAD_S", 0)
    assert_frame_equal(quick("paper", tmp_path / "b", **flags).results, small.results)
    assert moves == [1]
