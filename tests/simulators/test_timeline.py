import time

from station_simulators.timeline import Timeline


def test_events_run_in_order_each_at_its_own_time():
    timeline, seen = Timeline(), []
    for name, when in (("late", 3), ("first", 1), ("second", 1), ("never", 9)):
        timeline.call_at(when, lambda name=name: seen.append((name, timeline.now())))
    timeline.run_until(5)
    assert seen == [("first", 1), ("second", 1), ("late", 3)]
    assert (timeline.now(), timeline.clock(), timeline.next_due()) == (5, 5, 9)


def test_an_event_can_plan_another():
    timeline, seen = Timeline(), []
    timeline.call_at(1, lambda: timeline.call_later(2, lambda: seen.append(timeline.now())))
    timeline.run_until(4)
    assert seen == [3]


def test_time_never_runs_backward():
    timeline, seen = Timeline(), []
    timeline.run_until(5)
    timeline.call_at(2, lambda: seen.append(timeline.now()))
    timeline.run_until(1)
    timeline.run_until(5)
    assert seen == [5]


def test_a_time_scale_speeds_up_the_wall_clock():
    timeline = Timeline(time_scale=1000)
    time.sleep(0.01)
    assert timeline.clock() > 5
    assert timeline.now() == 0
