"""Numbers for reading sensors: what they send, their default noise, and the priors of their calibration.

A `random_walk` is the standard deviation that a state gains in one second. A `fault_noise` is the same, in the IMM
mode in which the dead reckoning is faulty. "Unit" is that of the reading: m/s, rad/s or m/s².
"""

import math


class LIMITS:
    """Values beyond which a message is corrupt, and floors that keep the arithmetic finite."""

    max_value = 1e12  # any unit: the square of anything larger leaves no digits for the covariance
    max_rate = 1e3  # m/s or rad/s: no vehicle is this fast
    max_vertical_speed = 1e4  # m/s: a body that falls in a vacuum may be faster than a vehicle
    max_twist = 1e4  # m/s and rad/s, summed over the three planar axes
    max_lever_arm = 1e7  # m: a static transform larger than the Earth
    max_stddev = 1e9  # any unit: for what a user's sensor declares
    min_set_variance = 1e-24  # any unit²: keeps the square of a configured stddev above zero
    min_conditional_variance = 1e-12  # of the variance of y: what remains when x explains all of it
    max_frames = 10_000  # in /tf_static: bounds the memory
    max_readings = 32  # in one message of a user's sensor: bounds the work
    max_error_length = 200  # characters of a user's exception that fit into a warning


class COVARIANCE:
    """How the covariance of a message is read."""

    unmeasured = 1e6  # drivers mark an axis that they do not measure with this variance or more
    lost = 999.0  # odometries that have lost track send zeros with a variance of 9999
    placeholder = 1.0  # (m/s)² or (rad/s)²: as large as the rates themselves. Some controllers default to 7 or 35
    max_lost_pose = 1e5  # m²: a larger variance marks a pose that is unmeasured, and not lost
    min_variance = 1e-12  # any unit²: a smaller one makes the update ill-conditioned
    max_asymmetry = 1e-3  # as a correlation: allows for values that were rounded
    max_valid_correlation = 1.001  # allows for the same rounding
    max_correlation = 0.99  # between x and y: keeps the noise matrix invertible
    min_direction_cosine = 0.3  # an axis with less is left out, so that an unmeasured one does not spoil the others


class MOUNTING:
    """Finding a sensor's frame."""

    frame_timeout = 2.0  # s: /tf_static may take this long to arrive


class SAMPLING:
    """How the samples of a rate are joined."""

    max_gap = 3.0  # s: after this silence, a sensor no longer counts as measuring
    slow_interval = 0.15  # s: samples further apart than this are interpolated, once both ends are known
    max_interpolated_gap = 1.25  # s: covers a 1 Hz sensor with jitter; a longer gap would rewind too far
    max_unreported_motion = 1.0  # m: AMCL publishes after 0.25 m by default, so a silence over less is no outage
    just_after = 1e-6  # s: puts a rewind after a sample, so that the step which ends at it is kept
    default_interval = 0.05  # s: a common period, assumed until there are two samples
    interval_samples = 50  # the mean interval is taken over this many, to smooth out jitter
    longest_interval_decay = 0.1  # 1/s: a long interval is remembered for about 10 s
    flat_time = 0.2  # s: a noisy reading that has not changed for this long is constant
    flat_intervals = 2.5  # the same for a slow sensor: two repeats, with jitter


class RATE_NOISE:
    """The white noise of a rate, estimated from its second differences."""

    max_sample = 12.0  # times the estimate: 3.5σ, beyond which a second difference is a real step
    oscillation_reversals = 3  # large changes of alternating sign in a row: neither a step nor a spike makes three
    oscillation_share = 0.25  # of such a sample, taken at once, so that the estimate need not creep up to it
    min_gain = 0.01  # a fast sensor's estimate averages about 100 samples
    gain_per_second = 0.05  # 1/s: a slow sensor's averages about 20 s
    default_random_walk = 1.0  # unit/√s: of the true rate, for a model that gives no acceleration noise
    min_random_walk = 1e-9  # unit²/s: keeps the smoothed rate following, in a model without process noise
    step_nis = 16.0  # 4σ: the smoothed rate follows a larger change at once


class SPIKES:
    """Single wrong readings of a rate."""

    min_size = 2.0  # m/s or rad/s: no vehicle changes by this much between two readings
    min_held_size = 0.3  # m/s or rad/s: a larger change may be a spike, and waits for the next reading
    calm_share = 0.25  # of that change: the readings before and after a spike change by less
    max_real_change = 10.0  # m/s or rad/s: the motion of a larger change is never made up, even if it lasts
    usual_ratio = 2.0  # after a change that proved real, those up to this many times its size are believed at once
    max_usual_change = 5.0  # m/s or rad/s: a larger one is always held back
    usual_time = 30.0  # s in which that fades
    summed_intervals = 2.0  # a step of a pose that took longer holds motion that no twist has shown
    max_in_a_row = 3  # a change that lasts longer is real
    max_in_a_row_slow = 2  # the same for a slow sensor, where each rejected reading costs more motion


class WHEEL_SPEED:
    """The speed of an odometry or a twist."""

    default_stddev = 0.1  # m/s: for a message without a covariance
    min_stddev = 0.02  # m/s: wheels that look noiseless still roll over uneven ground
    scale_stddev = 0.03  # tyre wear, pressure and load
    scale_random_walk = 3e-4  # 1/√s: about 2% in an hour
    scale_fault_noise = 0.01  # 1/√s: follows a change of ground within seconds
    slip_fault_noise = 0.4  # m/s/√s: wheels start to slip within a second


class WHEEL_YAW_RATE:
    """The yaw rate of an odometry or a twist."""

    default_stddev = 0.02  # rad/s: for a message without a covariance
    min_stddev = 0.003  # rad/s: wheels that look noiseless still roll over uneven ground
    scale_stddev = 0.02  # the effective track width depends on the ground
    scale_random_walk = 5e-4  # 1/√s: 3% in an hour
    scale_fault_noise = 0.05  # 1/√s: skid steering changes it within one turn
    bias_stddev = 0.005  # rad/s: wheels of unequal size
    bias_random_walk = 1e-4  # rad/s/√s: it changes with the load and the speed
    bias_fault_noise = 0.004  # rad/s/√s: one wheel slips


class POSE_DIFFERENCING:
    """Motion from the change between two poses, and its check against the twist of the same message."""

    max_speed = 50.0  # m/s: accepted of a planar pose whose speed is not yet known
    max_speed_3d = 200.0  # m/s: beyond this, a pose in 3D has been reset
    min_interval = 1e-3  # s: keeps a rate finite when stamps are bunched
    min_interval_share = 0.5  # of the usual interval: the same, for a slower sensor
    min_interval_3d = 1e-4  # s: a pose that follows the last sooner than this is a duplicate
    stale_time = 1.0  # s: a pose may stand still for this long, and then catch up
    reset_margin = 0.15  # m or rad: a step this much larger than the rates allow is a reset
    reset_rate_factor = 2.0  # a step may be twice the known rate, since stamps are uneven
    reset_speed_margin = 1.5  # m/s: allows for starting from rest
    reset_turn_margin = 2.0  # rad/s: the same for turning
    min_gap = 0.2  # s: across a shorter pause, the rates at its ends lose little of the motion
    gap_intervals = 3.0  # times the usual interval: the same for a slow sensor, with jitter
    restart_time = 2.0  # s for which a driver that has restarted may count before it is heard
    moves_before_reset = 2  # a pose that has moved this often is reset if it reads exactly zero
    moves_without_twist = 5  # a pose that has moved more often, with a twist of zero, has no twist
    divergence_time = 1.0  # s: the twist and the pose are compared over about this time
    max_divergence = 0.05  # m or rad: allows for quantisation at rest
    max_divergence_time = 0.35  # s: times the rate, which allows for a twist that is smoothed or late
    contradiction_time = 1.5  # s: after a longer divergence the rates come from the pose
    recovery_slowness = 10.0  # a wrong twist agrees whenever the robot is slow, so agreement counts this much less
    summed_distance_tolerance = 1e-3  # m: a pose that is the sum of its twists matches them this well
    summed_turn_tolerance = 1e-4  # rad: the same for its yaw
    summed_arc_tolerance = 0.1  # 1/rad²: of the distance; covers the difference between arc and chord, which is 1/24
    spike_sigmas = 6.0  # of the usual difference between a step and its twist: beyond this, the step is a spike
    spike_share = 0.5  # of the rate, which a spike must also exceed, since stamps are uneven
    mismatch_gain = 0.05  # that usual difference is learned over about 20 messages
    min_side_step = 1e-3  # m: less is rounding, in a base that has never moved sideways
    max_shared_scale = 2.0  # a configured scale beyond this factor corrects a unit, perhaps of the twist alone


class GYROSCOPE:
    """The gyro of a planar model, and what a strapdown IMU's gyros share with it."""

    default_stddev = 0.02  # rad/s: for a message without a covariance
    min_stddev = 0.003  # rad/s: also covers the tilt that a planar model ignores
    scale_stddev = 0.01  # the tolerance of a consumer part
    scale_random_walk = 1e-5  # 1/√s: it changes only with temperature
    scale_fault_noise = 0.003  # 1/√s: lets a wrong scale be learned within a few turns
    bias_stddev = 0.01  # rad/s: a consumer part at power-up
    bias_random_walk = 1.4e-4  # rad/s/√s: it moves as the part warms up
    bias_fault_noise = 0.003  # rad/s/√s: it can step when the motors start


class STRAPDOWN:
    """The three gyros and three accelerometers of the model `inertial`."""

    gyro_min_stddev = 0.001  # rad/s: lower than for a planar model, since tilt is estimated
    gyro_bias_stddev = 0.02  # rad/s: a consumer part at power-up, on its worst axis
    gyro_bias_random_walk = 5e-5  # rad/s/√s: it moves as the part warms up
    gyro_bias_fault_noise = 0.001  # rad/s/√s: it can step when the motors start
    force_default_stddev = 0.2  # m/s²: for a message without a covariance
    force_min_stddev = 0.02  # m/s²: also covers errors of scale and alignment
    force_random_walk = 3.0  # m/s²/√s: of the true specific force, which bumps change quickly
    force_bias_stddev = 0.25  # m/s²: 25 mg, a consumer part at power-up
    force_bias_random_walk = 0.002  # m/s²/√s: it moves as the part warms up
    force_bias_fault_noise = 0.03  # m/s²/√s: vibration shifts it
    white_share = 0.5  # of the estimated noise; the rest is vibration, which cancels in the sum
    max_angular_rate = 6000.0  # summed over the axes: 100 rad/s, even if it is wrongly in degrees
    max_force = 2000.0  # m/s², summed over the axes: 200 g
    max_variance = 1e3  # unit²: an axis that is marked as unmeasured must still drive the model
    max_interval = 0.21  # s: an IMU slower than 5 Hz cannot carry the solution
    min_samples = 5  # the mean interval is judged only after more than these
    min_gap = 0.5  # s: a longer silence is reported
    gap_intervals = 5.0  # the same, in usual intervals, for a slow IMU


class IMU_AVERAGING:
    """Averaging a fast IMU's messages in blocks."""

    short_time = 0.018  # s: a block while the readings change; an IMU at 50 Hz or less is never averaged
    long_time = 0.0625  # s: a block while they are steady; a quarter of a planar filter step
    steady_ratio = 2.0  # times the usual change between two messages: white noise seldom goes beyond this
    max_steady_rate_change = 0.06  # rad/s: more is vibration, whose coning a long block would lose
    max_steady_force_change = 0.5  # m/s²: the same for sculling
    noise_gain = 0.05  # the usual change is learned over about 20 blocks
    max_rate_change = 0.3  # rad/s, from one message to the next: more may be a spike, which must be seen alone
    max_force = 15.0  # m/s²: more may be saturation, which must be seen alone
    max_latency_change = 0.1  # s: more may be a fault of the clock, which must be seen alone
    max_gap = 1.0  # s: a burst that is stamped on arrival holds the readings of a gap up to this long


class IMU_CHECKS:
    """What an IMU's own readings show about its mounting, its unit and its faults."""

    repeat_gain = 0.1  # the probability of a repeated reading is learned over about ten readings
    max_repeat_probability = 0.3  # a gyro that repeats more often is coarse, and cannot be seen to freeze
    reversal_gain = 0.02  # the share of changes that reverse the one before is learned over about 50 readings
    min_reversal_share = 0.1  # white noise reverses two changes in three, and motion alone hardly any
    frozen_probability = 1e-9  # of a run of repeats by chance: about once in 100 days at 100 Hz
    up_axis_samples = 50  # averaged to find the axis that points up
    up_axis_force = (7.0, 13.0)  # m/s²: a reading in this range is mostly gravity
    gyro_min_range = 2.0  # rad/s: no part saturates below this
    force_min_range = 15.0  # m/s²: no part saturates below this
    saturated_variance = 10.0  # times the reading²: the excess is unknown, and lasts for several readings
    unit_time = 0.25  # s: gravity is averaged for this long, to show the unit and the sign
    unit_samples = 100  # or for this many readings, if the stamps stand still
    weightless_force = 0.5  # less shows that gravity was removed, so that a later climb is not taken for 1 g
    gravity_in_g = (0.9, 1.15)  # a mean force in this range is in g
    gravity_in_si = (6.5, 20.0)  # m/s²: a mean force in this range contains gravity, even during a launch
    upright_cosine = 0.9  # within 26° of the vertical
    max_forward_force = 50.0  # m/s²: more is a shock, which says nothing of the direction of travel
    max_forward_age = 0.15  # s: an older integral of the forward force misses too much of a start


class ORIENTATION:
    """The orientation that an IMU computes itself. It is smoothed, so readings close together add nothing."""

    interval = 0.0625  # s: between the orientations that are read
    compass_interval = 0.25  # s: between those whose yaw is fused
    tilt_interval = 0.9  # s: between those whose roll and pitch are fused
    slack = 0.26  # s: a little more than the shortest planar filter step, so that a reading needs no step of its own
    rate_default_stddev = 0.02  # rad/s: of the rate of its yaw, which the integrity monitor compares
    rate_min_stddev = 0.003  # rad/s: as for a gyro, from which that yaw mostly comes
    max_age = 1.5  # s: an older vertical is not used to level lever arms
    min_upright_cosine = 0.7  # a tilt beyond 45° means that the orientation is not in the map's axes


class MAGNETIC_COMPASS:
    """The errors of a compass."""

    default_stddev = 0.02  # rad: white noise, for a message without a covariance
    variance_range = (1e-6, 1.0)  # rad²: a reported variance outside this is a placeholder
    offset_stddev = 0.05  # rad: a declination that was looked up, and a mounting by eye
    offset_random_walk = 0.002  # rad/√s: a yaw that is only an integrated gyro drifts
    disturbance_stddev = 0.15  # rad: steel nearby, and the robot's own iron
    disturbance_distance = 20.0  # m: its correlation length, the size of a building
    disturbance_turn = 6.0  # rad: the robot's own iron changes it once in a full turn
    disturbance_time = 300.0  # s: its correlation time at rest
    disturbance_growth = 0.3  # of its square, added to its variance: a strong one is close by, so it changes fast
    disturbance_nis = 9.0  # 3σ: a larger innovation is a new disturbance
    max_disturbance = 0.5  # rad: a larger one that persists is a new offset
    max_disturbance_time = 30.0  # s: by then a moving robot has passed any steel
    min_speed = 0.1  # m/s: a robot at rest may stand beside steel for any time
    max_yaw_stddev = 0.12  # rad: only a heading this well known can overrule a compass for good


class TRUE_HEADING:
    """A heading from two antennas."""

    mounting_stddev = 0.03  # rad: antennas are lined up by eye
    max_variance = math.pi**2  # rad²: ublox_gps sends north with a variance of 1000 when it has no heading


class ROLL_AND_PITCH:
    """A measured tilt."""

    imu_min_stddev = 0.06  # rad: an IMU finds its tilt from accelerations, so it errs throughout every manoeuvre
    pose_min_stddev = 0.01  # rad: a localiser's map is not exactly level
    degrees_of_freedom = 4.0  # of the Student's t noise: errors in manoeuvres have heavy tails
    max_heading_pitch = math.radians(75)  # a base that points more steeply has no useful heading


class GNSS_FIX:
    """The checks of a satellite fix."""

    max_altitude = 1e5  # m: anything higher is a placeholder
    repeat_interval = 2.0  # s: a position that a parked receiver repeats is fused this seldom
    near_datum = 50_000.0  # m: a fix further from the datum is evidence against it
    max_distance = 2_000_000.0  # m: from the datum, where the plane is already 5% out of scale
    fixes_to_move_datum = 5  # distant fixes in a row: fewer may be outliers
    fixes_to_confirm_datum = 100  # after this many near the datum, the vehicle may really have driven away


class HEIGHT_ERROR:
    """The drift and the jumps of any height, in the model `inertial`."""

    gauge_drift_stddev = 0.01  # m: of a gauge or a localiser, until another height contradicts it
    drift_hysteresis = (0.6, 1.6)  # a drift variance that changes by a factor in this range is kept
    drift_sigmas = 2.0  # two heights that drift further apart than this disagree
    noise_sigmas = 3.0  # and their white noise may add this much
    reported_drift = 1.0  # m beyond that, at which the disagreement is reported
    innovation_time = 1.0  # s over which a reference's innovations are averaged, so that its noise does not decide
    return_nis = 4.0  # 2σ: a sensor that has jumped must come this close, or the end of its error would be fused
    reset_timeout = 10.0  # s for which a jump is rejected: longer than a take-off, or a gust through a door
    growth_time = 2.0  # s: an IMU that is wrong diverges for longer than a sensor takes to jump
    growth_ratio = 1.5  # latest over mean innovation in a run of outliers: 1 for a jump, and 2 for a steady divergence


class ALTITUDE:
    """The errors of a receiver's altitude."""

    interval = 0.19  # s: an IMU carries the height for this long, and the error hardly changes
    default_stddev = 5.0  # m: a consumer receiver
    min_white_share = 0.02  # of the reported variance: a receiver that smooths its fixes shows no white noise
    min_white_variance = 1e-3  # m²: 3 cm, unless the receiver reports less
    max_white_variance = 1e4  # m²: 100 m, which no working receiver exceeds
    min_drift_share = 0.3  # of the reported variance: some of the error is too slow to see
    max_offset = 15.0  # m: more than a receiver errs by, and less than most of the geoid
    datum_check_samples = 4  # only the readings before this show the datum's altitude; later the robot may climb


class REFERENCE_POINTS:
    """Ranges to beacons, and balises on a track."""

    range_stddev = 0.1  # m: UWB with a line of sight
    range_bias_stddev = 0.2  # m: the delay in the tag's antenna
    range_bias_random_walk = 1e-4  # m/√s: it changes only with temperature
    range_scale_stddev = 0.03  # the delay grows as the signal weakens, and the speed of sound changes with the weather
    balise_stddev = 0.5  # m: the length over which a reader detects a balise
