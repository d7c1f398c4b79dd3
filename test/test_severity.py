"""The count, the first time and the severity of a problem."""

from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from kalman_ros.problems import Problems, Severity

START = 1.7e9


def watched(count, rate=10.0, wheels=()):
    """The problems of a sensor that has sent this many messages."""
    traffic = SimpleNamespace(received=count, interval=1 / rate, last_arrival=START + count / rate)
    problems = Problems({"sensor": traffic}, wheels)
    problems.set_clock(START)
    return problems


def drop(problems, code, times, **details):
    for time in times:
        problems.report_message(START + time, "sensor", code, details)
    return problems.seen["sensor", code]


@pytest.mark.parametrize(
    ("code", "every", "severity"),
    [
        ("outlier", 800, Severity.BRIEF),
        ("outlier", 40, Severity.BRIEF),
        ("outlier", 10, Severity.FAULT),
        ("not_finite", 800, Severity.BRIEF),
        ("not_finite", 40, Severity.FAULT),
        ("own_failed", 800, Severity.FAULT),
        ("repeated_fix", 2, Severity.NOTE),
    ],
)
def test_the_severity_follows_the_share_of_the_messages(code, every, severity):
    problem = drop(watched(8000), code, [5 + index / 10 for index in range(0, 7950, every)])
    assert (problem.severity, problem.first_time) == (severity, 5.0)


@pytest.mark.parametrize(("seconds", "is_fault"), [(3, False), (12, True)])
def test_a_long_loss_is_a_fault_however_long_the_drive_is(seconds, is_fault):
    problems = watched(360_000)
    assert drop(problems, "no_fix", [100 + index / 10 for index in range(10 * seconds)]).is_fault == is_fault
    problems.report_during((START + 500, START + 500 + seconds), "sensor", "outage", gap=seconds)
    assert problems.seen["sensor", "outage"].is_fault == is_fault


@given(st.sets(st.integers(0, 999_999), min_size=1, max_size=1000), st.sampled_from([1.0, 50.0, 1000.0]))
def test_scattered_outliers_of_one_in_a_thousand_are_brief_at_any_rate(indices, rate):
    apart = sorted({index // 5 * 5 for index in indices})
    problem = drop(watched(1_000_000, rate), "outlier", [index / rate for index in apart])
    assert (problem.severity, problem.occurrences) == (Severity.BRIEF, len(apart))
    assert problem.first_time == pytest.approx(apart[0] / rate, abs=1e-3)


def test_troubles_add_up_but_a_rare_one_stays_brief():
    problems = watched(1000)
    codes = {"outlier": range(30), "no_fix": range(40, 70), "late": [80]}
    found = [drop(problems, code, times, lag=2.0) for code, times in codes.items()]
    assert [problem.is_fault for problem in found] == [True, True, False]


def test_repeats_do_not_hide_that_the_new_fixes_are_bad():
    problems = watched(10_000)
    drop(problems, "repeated_fix", [0.0] * 9000)
    assert drop(problems, "outlier", range(100)).evidence == "In 100 of 1000 messages (10%), first at 0.0 s."


def test_an_outage_that_goes_on_counts_once():
    problems = watched(1000)
    for start, end in [(10, 16), (10, 17), (10, 18), (19, 25)]:
        problems.report_during((START + start, START + end), "sensor", "outage", gap=8.0)
    assert problems.seen["sensor", "outage"].evidence.startswith("Seen 2 times, for 14 s in all (14% of the run)")


def test_a_huge_variance_is_a_fault_only_where_it_leaves_nothing_to_use():
    problems = watched(100)
    problems.report("sensor", "huge_covariance", quantity="yaw_rate")
    assert problems.seen["sensor", "huge_covariance"].severity == Severity.NOTE
    assert drop(problems, "huge_covariance", range(10), quantity="x and y").is_fault


@pytest.mark.parametrize("code", ["recovered", "parting", "disputed"])
@pytest.mark.parametrize(("wheels", "count"), [((), 10), (("sensor",), 0), (("sensor",), 10)])
def test_wheels_are_suspected_only_where_some_were_heard(code, wheels, count):
    problems = watched(count, wheels=wheels)
    problems.report("gps", code, quantity="speed", other="camera", distance=3.0, is_gps=True)
    assert ("wheels" in problems.texts()[0]) == bool(wheels and count)


@pytest.mark.parametrize(
    ("wheels", "is_gps", "distances", "start"),
    [
        (("sensor",), True, [3.0, 6.24, 4.0], "GPS and odometry disagreed 3 times, by up to 6.2 m."),
        ((), False, [2.0], "the measured position and dead reckoning disagreed once, by up to 2.0 m."),
    ],
)
def test_a_disagreement_gives_its_count_and_largest_distance(wheels, is_gps, distances, start):
    problems = watched(100, wheels=wheels)
    for distance in distances:
        problem = drop(problems, "parting", [1.0], distance=distance, is_gps=is_gps)
    assert problem.text.startswith(f"sensor: {start}")


def test_times_count_from_the_restart_after_the_clock_went_back():
    problems = watched(100)
    for time in (-50.0, -48.0):
        problems.set_clock(START + time)
    problems.report("sensor", "frozen")
    assert problems.seen["sensor", "frozen"].first_time == 2.0
