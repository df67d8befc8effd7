"""Test how many cameras are dehazed at once on a simulated machine."""

import itertools

from vidhaze.jobs.passthrough.capacity import Capacity

RATE_720P15 = 1280 * 720 * 15


class Machine:
    """A `Machine` simulates cameras that all have fog and a GOP of 2 s.

    Dehazing one camera takes `cost` cores, and other programs take `others`. The cameras lag
    together while there are too few cores.
    """

    def __init__(self, cameras, cores, cost, others=0.0):
        self.cameras, self.cores, self.cost, self.others = range(cameras), cores, cost, others
        self.now = self.cpu = self.lag = self.worst_lag = 0.0
        self.dehazed, self.counts, self.is_behind = set(), [], False
        self.capacity = Capacity(cores, lambda: self.now, lambda: self.cpu)

    def run(self, seconds):
        for _ in range(seconds // 2):
            for camera in self.cameras:
                if camera not in self.dehazed:
                    if self.capacity.admit(camera, RATE_720P15):
                        self.dehazed.add(camera)
                elif self.is_behind and self.capacity.must_stop_dehazing(camera, self.lag):
                    self.dehazed.remove(camera)
            wanted, free = len(self.dehazed) * self.cost, self.cores - self.others
            self.lag = max(self.lag + 2 * (1 - free / wanted), 0) if wanted else 0
            self.is_behind = wanted > free
            self.worst_lag = max(self.worst_lag, self.lag)
            self.now, self.cpu = self.now + 2, self.cpu + 2 * min(wanted, free)
            self.counts.append(len(self.dehazed))
        return self


def test_a_few_cameras_all_begin_at_once():
    assert Machine(4, cores=2, cost=0.16).run(2).counts == [4]


def test_a_fast_machine_takes_on_more_and_keeps_some_cpu_free():
    machine = Machine(30, cores=2, cost=0.11).run(120)
    assert machine.counts == sorted(machine.counts)
    assert (machine.counts[-1], machine.worst_lag) == (13, 0)


def test_a_slow_machine_keeps_the_cameras_that_it_can_dehaze():
    machine = Machine(30, cores=2, cost=0.6).run(600)
    assert set(machine.counts[10:]) <= {2, 3}
    assert machine.worst_lag < 3
    assert machine.lag == 0


def test_other_programs_take_cameras_away_one_at_a_time_and_give_them_back():
    machine = Machine(30, cores=2, cost=0.19).run(60)
    usual, machine.others = machine.counts[-1], 0.95
    assert min(machine.run(60).counts[30:]) in (4, 5)
    machine.others = 0
    assert machine.run(200).counts[-1] == usual


def test_a_camera_that_never_keeps_up_is_retried_less_and_less_often():
    counts = Machine(1, cores=1, cost=3).run(3600).counts
    tries = [2 * n for n, count in enumerate(counts) if count and not (n and counts[n - 1])]
    pauses = [later - earlier for earlier, later in itertools.pairwise(tries)]
    assert pauses == sorted(pauses)
    assert 20 <= pauses[0] < 30 < 600 <= pauses[-1] < 610


def test_a_camera_whose_fog_has_lifted_makes_room_for_another():
    capacity = Capacity(1)
    assert [capacity.admit(camera, RATE_720P15) for camera in "abc"] == [True, True, False]
    capacity.release("a")
    assert capacity.admit("c", RATE_720P15)
