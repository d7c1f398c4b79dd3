"""Numbers for fault detection and exclusion. A ratio compares two signals that should be equal."""

import math


class MONITOR:
    """When two sources of one rate disagree."""

    window = 0.245  # s: every filter step of a ground vehicle ends one
    sigmas = 4.0  # of their noise, by which they may differ,
    min_speed_difference = 0.04  # m/s: plus this,
    min_turn_difference = 0.03  # rad/s: or this,
    scale_tolerance = 0.15  # plus this share of the larger one,
    delay = 0.3  # s: plus what they change by in this time, since sound sensors trail each other
    moving_sigmas = 3.0  # a source shows motion beyond this much noise,
    moving_margin = 0.01  # m/s or rad/s: plus this
    close_ratios = (0.5, 2.0)  # two moving sources within these have agreed on a motion
    gyro_confirming_ratios = (0.2, 2.0)  # gyro over wheels: these confirm its unit and sign, allowing for skid
    isolation_time = 0.45  # s of disagreement before a source is isolated,
    isolation_intervals = 0.6  # plus this many of the slower one's intervals
    readmission_time = 1.2  # s of agreement before it is taken back
    readmission_share = 0.4  # of the usual tolerance, so that a fault near the limit does not come and go
    readmission_growth = (
        3.0  # times as long after each further exclusion, so that a fault that comes and goes stays out,
    )
    max_readmission_time = 20.0  # s: up to this
    max_exclusions = 4  # further ones are not counted
    command_interval = 0.1  # s: the usual time between commands
    increment_memory = 60.0  # s for which motion that the filter did not use is remembered,
    agreed_increment_memory = 0.5  # s: unless the source has since agreed with the filter on a motion
    report_interval = 2.0  # s between two looks at the calibration


class INPUT_RULES:
    """Screening the sources of one rate within a step, before the monitor has had a whole window."""

    moving_sigmas = 3.0  # a reading beyond this much noise shows motion
    max_change = 2.0  # m/s or rad/s within one step: no vehicle does more
    median_tolerance = 0.2  # m/s or rad/s, and as a share: among three or more, how far one may be from the median
    noisy_gyro = 0.08  # rad/s: a gyro this noisy may be in degrees, until it has followed a turn
    max_gyro_ratio = 20.0  # times the wheels: skidding stays below this, and degrees are above it,
    max_gyro_excess = 1.5  # rad/s: plus this
    suspect_gyro_weight = 1e-9  # beside the wheels


class FACTOR:
    """Correcting a wrong unit or sign, and starting again after a fault."""

    known = (1.0, -1.0, math.pi / 180, -math.pi / 180)  # of a turn rate
    tolerance = 2.2  # a ratio within this factor of another is taken as the same
    unit_windows = 2  # of the same ratio, before a unit is corrected
    min_rate_in_degrees = 1.5  # a smaller reading may well be in rad/s
    sign_time = 1.2  # s of opposite signs before that counts: longer than a delay of one sensor explains,
    sign_motion = 0.15  # rad or m: and over this much motion
    speed_scale_stddev = 0.1  # of the scale that remains to be learned after a correction
    bias_stddev = 0.01  # rad/s: of a bias that has to be learned again
    true_rate_stddev = 0.05  # m/s or rad/s: the error of a reference's rate, when it replaces a faulty one,
    true_rate_share = 0.2  # and this share of it


class PAIR_RULES:
    """Deciding which of two signals is at fault."""

    slip_ratios = (-0.1, 1.0)  # true motion over the wheels': slip and skidding explain these
    learnable_ratios = (0.7, 1.45)  # wheels over the command: a wrong radius or track width, within these
    noiseless = 1e-3  # rad/s: a gyro with less noise is simulated
    high_gyro_ratios = (1.6, 20.0)  # gyro over wheels: neither skidding nor degrees explain these
    high_gyro_time = 2.0  # s of that before it is reported
    min_response = 0.1  # of the wheels' turn: a gyro that shows less does not respond
    max_wheel_turn = 6.0  # rad/s: faster wheels are no evidence against a gyro
    min_wheel_turn = 0.2  # rad/s: nor does a response to slower ones clear it
    missed_turn = 1.0  # rad that a gyro may miss if it has never followed the wheels,
    missed_turn_if_agreed = 8.0  # rad: and if it has, since then the wheels may be spinning
    blind_ratio = 0.15  # a source that shows less of the other's motion is taken to be blind,
    max_blind_difference = 5.0  # m/s or rad/s: unless the other is this wild
    min_disputed = 0.3  # m/s or rad/s: limits the difference that the covariance covers, for a wild source
    dispute_share = 0.6  # of the squared gap between the two: keeps both inside the 95% ellipse
    carried_density = 2.0  # m²/s: the growth of the position's variance while the robot may be carried
    sensor_fault_time = 15.0  # s for which a faulty sensor's other output may be as far off as from the command
    min_share = 0.2  # of a rate: a source with less weight has done no harm


class REFERENCES:
    """Testing a rate against the track of an aid."""

    intervals = (
        0.5,
        1.0,
        2.0,
        4.0,
        8.0,
        12.0,
    )  # s: precise aids decide within the first, and coarse ones need the last
    history = 13.0  # s: covers the longest
    min_spacing = 0.15  # s between the points of a track
    sigmas = 4.0  # of a track's noise, by which a distance or a heading may differ
    course_sigmas = 2.5  # the same for each half of an interval; the two add up
    min_distance = 0.02  # m: and at least this,
    min_turn = 0.03  # rad: or this,
    distance_share = 0.15  # plus this share of a distance, which a scale error may be,
    turn_share = 0.15  # or this share of a turn
    delay = 0.3  # s by which a position may trail a rate,
    heading_delay = 0.15  # s: and a heading
    lever_arm = 0.5  # m by which an antenna may be away from the point that the wheels measure
    compass_drift = 0.02  # rad/s at which a disturbance may turn a compass
    heading_stddev = 0.02  # rad: of a heading that comes without a variance
    velocity_correlation_time = 1.0  # s: a receiver filters its velocity
    max_course_tolerance = 0.5  # rad: beyond this, the track has no course to speak of
    length_ratio = 1.5  # by which the two halves of an interval may be stretched differently
    confirming_size = 2.0  # times the tolerance: a smaller motion confirms nothing
    preference_ratio = 2.5  # a track sides with a signal whose error is this many times smaller than the other's


class TRACK_RULES:
    """One source against the track of the fixes."""

    dead_time = 2.0  # s for which a speed reads zero on the move, beyond the interval that shows it,
    distance_sigmas = 4.0  # and the track moves by this many times the error of a fix
    scale_time = 8.0  # s of a steady wrong ratio: longer than wheels spin
    confirmed_time = 15.0  # s of agreement: a unit does not change after that, though fixes may slide
    turn_time = 1.0  # s for which another factor fits a yaw rate
    dispute_time = 1.0  # s for which a turn rate under suspicion is taken to be wrong, at a time
    confirmed_turn_time = 3.0  # s of agreement, after which that takes longer,
    confirmed_ratio = 4.0  # by this factor
    same_interval = 0.3  # two intervals within this share have the same length
    max_yaw_rate = 5.0  # rad/s: a robot that has never turned more slowly does not keep this up, so it is in degrees


class AID_RULES:
    """A receiver's velocity, or a true heading, against the other sensors."""

    margin = 1.5  # times the tolerance, at which it contradicts a source: vehicles also slide
    distance_share = 0.05  # of a displacement, by which it may miss that of the fixes,
    max_interval = 5.0  # s: over a longer one, the fixes drift too much for this test
    gross_share = 0.3  # and this much more before that counts without a second reference,
    time = 1.5  # s: for this long,
    confirmed_ratio = 4.0  # and this many times as long once it has been confirmed
    max_fix_slide = 3.0  # m/s: the fastest that an error of the fixes moves
    confirmed_time = 15.0  # s of agreement with the fixes, after which they are the likelier to be wrong
    min_confirmed_time = 3.0  # s: with less, the estimate was built on it and starts again
    readmission_time = 2.0  # s without a contradiction, before it is taken back
    gradual_shares = (0.2, 0.85)  # of a heading's error in the second half of an interval: a drift, and not a jump


class IMU_RULES:
    """Whether an inertial solution can still be believed."""

    score_time = 15.0  # s over which the fault score is averaged
    suspect_score = 0.3  # at which the IMU is reported,
    hopeless_score = 0.5  # and excluded
    growing_bias = 10.0  # m by which the fixes seem to jump further away,
    growing_bias_score = 0.1  # and the score that this adds,
    max_growing_bias_score = 0.4  # up to a score between those two
    acceleration_time = 4.0  # s over which the acceleration is averaged
    max_acceleration = 6.0  # m/s² for that long, with no aid to confirm it
    max_vertical_acceleration = 2.5  # m/s² for that long, against an aid
    exclusion_time = 20.0  # s, and twice as long each time
    lost_position_stddev = 100.0  # m: after the IMU has been excluded
    lost_tilt_stddev = 0.3  # rad
    lost_rate_stddev = 0.3  # rad/s


class CALIBRATION_RULES:
    """When a learned value is more than a sound sensor would need."""

    gyro_bias = 0.025  # rad/s
    sigmas = 3.0  # by which that must stand out
    speed_scales = (0.85, 1.17)  # tyres and load explain these
    scale_stddev = 0.02  # a scale must be known this well
    turn_scales = (0.75, 1.33)  # of wheels without a gyro: tyres and the ground explain these,
    turn_scale_stddev = 0.07  # and it must be known this well
    unit_tolerance = 0.06  # a scale this close to a unit's is named as that
    mounting = 0.15  # rad: antennas are lined up better than this by eye
    mounting_stddev = 0.03  # rad: it must be known this well
    lag = 0.7  # s beyond the configured lag: more than a receiver needs to compute and send a fix
    antenna_offset = 0.15  # m
    antenna_sigmas = 5.0  # by which that must stand out
