"""Motion as the change from one pose to the next, checked against the twist that came with it."""

import math
from typing import NamedTuple

from kalman_ros.geo.plane import PlanarPose
from kalman_ros.maths import rotate, wrap
from kalman_ros.sensors.rates import LONGEST_GAP, SLOW

Twist = tuple[float, float, float]
"""Forwards, to the left, and turning: as rates, or as increments."""
STILL: Twist = (0.0, 0.0, 0.0)
_FASTEST = 50.0  # m/s: believed of a pose whose speed is not yet known
_LEAP = 0.15  # m or rad beyond what its speed allows
_STALE_POSE = 1.0  # s for which a pose may stand still and then catch up
_CONTRADICTION_TIME = 1.5


class Trail(NamedTuple):
    """What is carried from one message to the next."""

    time: float
    x: float
    y: float
    yaw: float
    forward: float
    left: float
    turn: float
    """Those three are the latest rates."""
    moved_at: float
    ahead_forward: float = 0.0
    ahead_left: float = 0.0
    ahead_turn: float = 0.0
    """Those three are what the twist has added since the pose last moved."""
    has_twist: float = 0.0
    is_lost: float = 0.0
    apart_forward: float = 0.0
    apart_left: float = 0.0
    apart_turn: float = 0.0
    """Those three are how far the twist has lately run from the pose."""
    contradicted_for: float = 0.0
    samples: float = 0.0


class Increment(NamedTuple):
    rates: Twist | None
    """None where the message says nothing of the motion."""
    step: Twist | None
    """None where the twist must be integrated."""
    trail: Trail
    reason: str = ""


def arc(start: PlanarPose, end: PlanarPose) -> Twist:
    """Return the steady twist that leads from one pose to the other in a unit of time."""
    turn = wrap(end.yaw - start.yaw)
    forward, left = rotate(end.x - start.x, end.y - start.y, -start.yaw - turn / 2)
    return forward, left, turn


def increment(last: Trail | None, time: float, pose: PlanarPose, twist: Twist, interval: float) -> Increment:
    """Choose between the two halves of an odometry. `interval` is the usual time between its messages.

    The pose is immune to bunched stamps, uneven intervals, a lost sign and a twist in the wrong frame, so it leads.
    The twist is immune to resets, and stands in while the pose jumps or stands still.
    """
    is_twisted = twist != STILL
    if last is None or time - last.time > LONGEST_GAP:
        has_twist = is_twisted or (last is not None and last.has_twist)
        return Increment(twist if has_twist else None, None, Trail(time, *pose, *twist, time, has_twist=has_twist))
    dt, has_twist = time - last.time, is_twisted or last.has_twist
    forward, left, turn = arc(PlanarPose(*last[1:4]), pose)
    if not (forward or left or turn) or (not turn and twist[2] and last.turn and not last.yaw):
        ahead = (last.ahead_forward + twist[0] * dt, last.ahead_left + twist[1] * dt, last.ahead_turn + twist[2] * dt)
        is_stale = time - last.moved_at > _STALE_POSE
        rates = twist if has_twist or is_stale or last.samples == 0 else last[4:7]
        trail = Trail(time, *pose, *rates, last.moved_at, *(STILL if is_stale else ahead), has_twist, *last[12:])
        return Increment(None if last.is_lost and not is_twisted else rates, None if has_twist else STILL, trail)

    span = max(dt, interval, min(time - last.moved_at, _STALE_POSE))
    speed = max(math.hypot(twist[0], twist[1]), math.hypot(last.forward, last.left))
    spin = max(abs(twist[2]), abs(last.turn))
    if not (has_twist or last.samples):
        speed = _FASTEST
    leapt = math.hypot(forward, left) > _LEAP + (2 * speed + 1.5) * span or abs(turn) > _LEAP + (2 * spin + 2) * span
    if leapt or (pose == STILL and last.samples > 1):
        rates = twist if has_twist else last[4:7]
        trail = Trail(time, *pose, *rates, time, *STILL, has_twist, True, *last[13:17], 0.0 if last.is_lost else 2.0)
        return Increment(rates if is_twisted else None, None, trail, "pose_reset")

    span = max(min(time - last.moved_at, _STALE_POSE) if not has_twist else dt, dt, 0.5 * interval, 1e-3)
    from_pose = (forward / span, left / span, turn / span)
    step = (forward - last.ahead_forward, left - last.ahead_left, turn - last.ahead_turn)
    if not has_twist:
        trail = Trail(time, *pose, *from_pose, time, samples=last.samples + 1)
        return Increment(from_pose, step, trail, "no_twist" if last.samples > 5 else "")

    kept = math.exp(-dt)
    apart = [kept * old + rate * dt - moved for old, rate, moved in zip(last[13:16], twist, step, strict=True)]
    is_odd = math.hypot(apart[0], apart[1]) > 0.05 + 0.35 * speed or abs(apart[2]) > 0.05 + 0.35 * spin
    odd_for = min(max(last.contradicted_for + (dt if is_odd else -dt / 10), 0.0), 2 * _CONTRADICTION_TIME)
    is_contradicted = odd_for > _CONTRADICTION_TIME and interval < SLOW
    rates = from_pose if is_contradicted else twist
    trail = Trail(
        time, *pose, *rates, time, *STILL, True, False, apart[0], apart[1], apart[2], odd_for, last.samples + 1
    )
    if is_contradicted:
        return Increment(rates, step, trail, "twist_contradicts_pose" if is_odd else "")
    # A slow pose that only adds up its twists knows no more than they do, and trails or leads by half a step.
    is_sum = interval > SLOW and any(
        abs(turn - held[2] * dt) < 1e-4
        and abs(math.hypot(forward, left) - math.hypot(*held[:2]) * dt) < 1e-3 + 0.1 * turn**2 * speed * dt
        for held in (twist, last[4:7])
    )
    return Increment(rates, None if is_sum else step, trail)
