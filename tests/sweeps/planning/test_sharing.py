"""A plan that several processes share is the one that a single process makes."""

import os

import psutil
import pytest

from sweeps import InputError
from sweeps.config.loading import load_config
from sweeps.planning import plan, sharing

pytestmark = pytest.mark.slow


@pytest.fixture(autouse=True)
def small_shares(monkeypatch):
    monkeypatch.setattr(plan, "_FEWEST_IN_A_SHARE", 1)


def test_shares_are_done_elsewhere_and_come_in_order():
    pids = list(sharing.shared_out(lambda share: (share, os.getpid()), "abc"))
    assert [share for share, _ in pids] == ["a", "b", "c"] and len({pid for _, pid in pids}) == 3


def test_the_plan_is_the_same():
    product = {
        "method": ["exhaustive", "ucb", "q_learning"],
        "ucb.exploration": [1, 2],
        "array.power_w": [0.01, 0.2, 0.3],
    }
    exclude = [{"method": "q_learning", "array.power_w": 0.3}, {"array.power_w": 7}]
    config, _ = load_config({"sweep": {"product": product, "exclude": exclude}})
    alone, shared = (plan.whole_plan(config, None, None, cores) for cores in (1, 3))
    assert list(shared.scenarios) == list(alone.scenarios) and len(alone.scenarios) == 11
    assert shared[1:] == alone[1:] and alone.idle_exclusions == [{"array.power_w": 7}]


@pytest.mark.parametrize(("heights", "first_bad"), [([3, 4, 5, 1.5, 1, 6], "1.5"), ([1, 4, 5, 1.5, 3, 6], "1")])
def test_the_first_bad_scenario_is_named_and_no_process_is_left(heights, first_bad):
    before = set(psutil.Process().children())
    config, _ = load_config({"sweep": {"product": {"room.height_m": heights}}})
    with pytest.raises(InputError, match=rf"room.height_m = {first_bad}\)"):
        plan.whole_plan(config, None, None, cores=3)
    assert set(psutil.Process().children()) <= before


def test_a_users_function_is_read_here(monkeypatch):
    monkeypatch.setattr(sharing, "_started", None)
    config, _ = load_config({"sweep": {"product": {"method": ["exhaustive", "no_such:function"]}}})
    with pytest.raises(InputError, match="no_such"):
        plan.whole_plan(config, None, None, cores=2)
