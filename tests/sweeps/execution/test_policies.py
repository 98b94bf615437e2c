"""The executors' rules, without Ray."""

import pytest

from sweeps.execution.base import EMPTY_BATCH, Task
from sweeps.execution.policies import BatchSize, MoveToRay, Nodes, PoolSize, Retries
from sweeps.planning.scenario import Scenario


def task(name, seeds=(None,)):
    return Task(Scenario(name, (), is_seeded=seeds != (None,), is_heavy=False), seeds)


def batch(tasks, seconds):
    return EMPTY_BATCH._replace(tasks_done=tasks, runs=tasks, seconds=seconds)


@pytest.mark.parametrize(("tasks", "seconds", "size"), [(10, 0.03125, 64), (1, 30, 1), (5, 0, 2000)])
def test_a_batch_is_sized_to_take_a_fifth_of_a_second(tasks, seconds, size):
    policy = BatchSize()
    assert policy.next(queued_tasks=10**6, actors=2) == 1
    policy.observe(batch(tasks, seconds))
    assert policy.next(queued_tasks=10**6, actors=2) == size


def test_the_last_tasks_are_shared_among_the_actors():
    policy = BatchSize()
    policy.observe(batch(1000, 0.1))
    assert [policy.next(queued, actors=4) for queued in (1, 4, 9)] == [1, 1, 3]


def nodes(**cpus):
    made = Nodes()
    made.cpus = cpus
    return made


def test_the_pool_follows_the_cluster_unless_workers_are_set():
    assert [PoolSize(None).wanted(nodes(a=cpus), waiting_tasks=100, busy_actors=0) for cpus in (0, 2, 8)] == [1, 2, 8]
    assert PoolSize(5).wanted(nodes(a=2), waiting_tasks=100, busy_actors=0) == 5
    assert PoolSize(None).wanted(nodes(a=8), waiting_tasks=1, busy_actors=2) == 3
    assert PoolSize(None).drops_unplaced(nodes(a=2), actors=3)
    assert not PoolSize(None).drops_unplaced(nodes(a=3), actors=3)
    assert not PoolSize(3).drops_unplaced(nodes(a=2), actors=3)


def test_a_node_that_runs_out_of_memory_takes_half_the_actors():
    cluster = nodes(small=8, large=8)
    cluster.after_out_of_memory("small", actors=8)
    assert [PoolSize(workers).target(cluster) for workers in (None, 3, 14, 20)] == [12, 3, 12, 16]
    cluster.lift_memory_limits()
    assert PoolSize(None).target(cluster) == 16


def test_an_idle_actor_goes_after_a_minute_without_work():
    cases = [(0, 61), (0, 59), (1, 600)]
    assert [PoolSize(None).drops_idle(waiting, idle_s) for waiting, idle_s in cases] == [True, False, False]


def test_only_a_task_that_dies_alone_three_times_is_given_up():
    retries = Retries(timeout_s=None)
    harmless, fatal = task("harmless"), task("fatal", seeds=(3, 4))
    for _ in range(5):
        assert retries.after_death([harmless, fatal]).failures == []
    assert list(retries.suspects) == [harmless, fatal] * 5

    retries.suspects.clear()
    first, second, third = (retries.after_death([fatal]) for _ in range(3))
    assert first.runs == second.runs == 0 and list(retries.suspects) == [fatal, fatal]
    assert [(failure.scenario_id, failure.seed) for failure in third.failures] == [("fatal", 3), ("fatal", 4)]
    assert third.runs == 2 and "died 3 times" in third.failures[0].reason
    assert retries.after_death([harmless]).failures == []


def test_a_task_that_hangs_alone_fails_at_once():
    retries = Retries(timeout_s=2)
    assert not retries.is_overdue(5) and retries.is_overdue(5.5) and not Retries(None).is_overdue(1e9)
    assert retries.after_timeout([task("a"), task("b")]).failures == [] and len(retries.suspects) == 2
    (failure,) = retries.after_timeout([task("b")]).failures
    assert failure.reason == "TimeoutError: took longer than execution.timeout_s = 2"


def test_a_task_that_brings_down_its_node_is_given_up_in_the_end():
    retries = Retries(timeout_s=None)
    assert [retries.after_lost_node([task("a")]).runs for _ in range(10)] == [0] * 9 + [1]


def test_a_node_is_given_up_after_an_exception_or_five_deaths_per_cpu_in_a_row():
    cluster = nodes(head=0, a=2, b=2)
    for _ in range(2):
        cluster.after_start("a")
        for _ in range(9):
            cluster.after_failed_start("a", "killed", is_certain=False)
    assert cluster.room == 4
    cluster.after_failed_start("a", "killed", is_certain=False)
    assert cluster.room == 2 and not cluster.are_all_broken
    cluster.after_failed_start("b", "no numba", is_certain=True)
    assert cluster.are_all_broken and not nodes(head=0).are_all_broken


def test_ray_pays_once_half_of_the_time_to_come_is_over_its_overhead():
    policy = MoveToRay(workers=2)
    policy.observe(batch(1, 15))  # It compiled a kernel.
    assert not policy.would_pay(10**6)
    policy.observe(batch(25, 0.25))
    assert not policy.would_pay(1500) and policy.would_pay(1700)

    alone = MoveToRay(workers=1)
    alone.observe(batch(1, 100))
    alone.observe(batch(1, 100))
    assert not alone.would_pay(10**6)


def test_a_long_study_moves_to_ray_although_its_rounds_are_short():
    policy = MoveToRay(workers=2)
    decisions = []
    for _ in range(50):
        policy.observe(batch(4, 1.0))
        decisions.append(policy.would_pay(4))
    assert decisions == [False] * 40 + [True] * 10


def test_a_wide_pool_gets_longer_batches_and_ends_without_tiny_ones():
    policy = BatchSize()
    policy.observe(batch(100, 0.1))
    assert [policy.next(10**7, actors) for actors in (12, 50, 100, 1000)] == [200, 800, 1600, 1600]
    assert [policy.next(queued, actors=200) for queued in (100_000, 1000)] == [500, 350]
    assert not Retries(timeout_s=2).is_overdue(6.5, budget_s=2) and Retries(timeout_s=2).is_overdue(7.5, budget_s=2)
