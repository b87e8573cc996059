import pytest

from pace6.proto.v1 import agent_pb2 as pb
from pace6.srv6.reporting import ReportSchedule


def state(clock_error_us=100, problems=(), links=1, **figures):
    link = {"remote_id": "B", "delay_us": 1000, "high_us": 1010, "loss": 0} | figures
    return pb.RouterState(
        name="A",
        adjacencies=[pb.Adjacency(**link)] * links,
        clock=pb.Clock(error_us=clock_error_us),
        problems=problems,
    )


def reported(interval, states):
    schedule, seconds = ReportSchedule(interval), []
    for second, observed in enumerate(states):
        # Each observation takes a moment.
        if schedule.is_due(observed, 1.001 * second):
            schedule.note_sent(observed, 1.001 * second)
            seconds.append(second)
    return seconds


@pytest.mark.parametrize(("interval", "seconds"), [(1, [*range(10)]), (4.5, [0, 4, 8])])
def test_an_unchanged_state_is_reported_within_each_interval(interval, seconds):
    states = [state(500 * n, age_us=n, typical_us=n, high_us=1010 + n % 2) for n in range(10)]
    assert reported(interval, states) == seconds


@pytest.mark.parametrize(
    "change",
    [
        {"high_us": 1061},
        {"delay_us": 949},
        {"loss": 0.02},
        {"cost": 2},
        {"reflector_is_silent": True},
        {"links": 0},
        {"clock_error_us": None},
        {"problems": [{"kind": "forwarding"}]},
    ],
)
def test_a_change_does_not_wait_for_the_interval(change):
    assert reported(60, [state(), state(), state(**change), state(**change), state()]) == [0, 2, 4]


def test_a_delay_cannot_creep():
    assert reported(60, [state(high_us=1000 + 20 * n) for n in range(7)]) == [0, 3, 6]
