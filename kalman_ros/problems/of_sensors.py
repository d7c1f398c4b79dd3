"""What can be wrong with a sensor, a clock or the estimate."""

WORDING = {
    "undecodable": "a message could not be decoded, and is not used. Check the type of its topic.",
    "not_finite": "a message contains NaN, infinite or implausibly large values, and is not used. Check the driver.",
    "out_of_range": "a reading is outside the sensor's range limits, and is not used. Check what the sensor points at.",
    "no_fix": "the receiver reports no fix (status -1), so the message is not used. "
    "Check the antenna and its sky view.",
    "bad_coordinates": "a GPS fix has NaN, out-of-range or (0, 0) coordinates, and is not used. Check the driver.",
    "far_from_datum": "a GPS position is {distance} km from the datum, and is not used. Check `datum` and the "
    "receiver.",
    "new_datum": "the GPS positions stay far from the first one, so the datum was moved to them. Set `datum` to keep "
    "it constant.",
    "unknown_status": "the fix status is -2 (unknown). The GPS positions are still used. Set status.status in the "
    "driver.",
    "no_altitude": "the altitude is NaN, so only the horizontal position is used. No action is needed.",
    "repeated_fix": "the same GPS fix is published repeatedly, and is used only once. Publish each fix only once.",
    "frozen_fix": "the position stays exactly the same while the robot moves, so it is not used. Make the driver "
    "report when it has no fix.",
    "velocity_contradicted": "GPS velocity does not match the change in GPS position, so the velocity is excluded. It "
    "must be east, north and up in m/s. If it is in the robot's body frame, set sensors.{source}.type to twist.",
    "heading_contradicted": "the heading has drifted relative to two other sensors, and is excluded until it agrees "
    "again. Check the antennas or the localiser.",
    "turned_mounting": "the heading is offset by {angle:.2f} rad from the direction of travel, and is corrected. Set "
    "sensors.{source}.yaw_offset to {value:.3f}.",
    "overturns": "the gyro's yaw rate is {ratio:.1f} times that of {other}, which wheel slip does not explain. The "
    "gyro is still used. Check its range setting, and the wheels' track width.",
    "no_covariance": "the covariance is zero or unknown, so the noise is estimated from the readings. Set "
    "sensors.{source}.stddev if you know it.",
    "placeholder_covariance": "the variance of {quantity} is always {variance:g}, which is treated as a placeholder, "
    "so the noise is estimated from the readings. If the value is correct, set sensors.{source}.stddev.",
    "bad_covariance": "the covariance is negative, NaN or asymmetric, and is treated as unknown. Fix the driver, or "
    "set sensors.{source}.stddev.",
    "huge_covariance": "the variance of {quantity} is 1e6 or more, so that quantity is not used. Remove it from "
    "sensors.{source}.use, or set sensors.{source}.stddev.",
    "nothing_measured": "a message contains none of the quantities in sensors.{source}.use, and is not used. Check the "
    "driver.",
    "bad_quaternion": "the orientation is not a unit quaternion, and is not used. Fix the driver, or remove yaw from "
    "sensors.{source}.use.",
    "default_orientation": "the orientation is the default quaternion, so only the position is used until it changes. "
    "If the heading really is zero, add yaw to sensors.{source}.use.",
    "unknown_frame": "frame '{frame}' is not in /tf_static, and is treated as the base frame. Publish its transform, "
    "or set sensors.{source}.offset.",
    "tilted_imu": "gravity shows that the IMU's {axis} axis points up, so the filter assumes that mounting. Publish "
    "the IMU's frame on /tf_static, or set sensors.{source}.rotation.",
    "compass_disturbed": "the compass disagrees with the robot's motion, so its offset is estimated again. Move it "
    "away from steel and motors, or set sensors.{source}.use to [yaw_rate].",
    "pose_reset": "the odometry pose jumped, and the jump is ignored. Check whether its driver restarted.",
    "no_twist": "the twist is always zero while the pose changes, so the velocity is computed from the pose. Fill in "
    "the twist in the driver.",
    "late": "messages arrive {lag:.2f} s after their timestamps, which is too late, so they are not used. Raise "
    "`history` above that delay, or synchronise the clocks.",
    "zero_stamp": "the timestamps are zero, so arrival times are used instead. Set header.stamp in the driver.",
    "frozen_stamp": "the timestamps are frozen, so arrival times are used instead. Update header.stamp in the driver.",
    "other_clock": "the timestamps come from another clock, {lag:.1f} s from the arrival times, so arrival times are "
    "used instead. Synchronise the clocks.",
    "future_stamp": "a timestamp is {lead:.1f} s in the future, so the arrival time is used instead. Synchronise the "
    "clocks.",
    "all_other_clock": "every timestamp is far from its arrival time, so arrival times are used instead. If this is a "
    "replay or a simulation, set use_sim_time and publish /clock.",
    "clock_back": "the clock jumped back by {jump:.1f} s, so the filter restarted. That is normal when a bag loops or "
    "a simulator resets.",
    "clock_forward": "the clock jumped forward by {jump:.0f} s, so the covariance was inflated. Let the clock "
    "synchronise before you start the node.",
    "outlier": "readings are far from the estimate, and are rejected as outliers. If they are correct, raise "
    "sensors.{source}.stddev or sensors.{source}.gate.",
    "off_track": "GPS positions are {distance:.0f} m from the track, and are rejected. Check that `track` describes "
    "this route.",
    "recovered": "the readings kept disagreeing with the estimate, so the estimate was reset to them. Check for a "
    "wrong first position or a robot that was carried{or_wheels}.",
    "parting": "{position} and {motion} disagreed {times}, by up to {distance:.1f} m. The covariance was inflated. "
    "Check for multipath{or_wheels}. Run kalman-ros check to find a wrong scale or sign.",
    "twist_contradicts_pose": "the twist contradicts the pose in the same message, so the pose is used. Publish the "
    "twist in the child frame, with its sign.",
    "frozen": "the gyro is frozen: it repeats the same reading, so it is not used. Restart its driver.",
    "flat": "the {quantity} is stuck at one value, which disagrees with {other}, so it is excluded. Check for a dead "
    "or frozen sensor, or a driver that rounds to zero.",
    "unresponsive": "the gyro does not respond to the turns measured by {other}, so it is excluded. If its z axis does "
    "not point up, set sensors.{source}.rotation.",
    "outvoted": "the {quantity} disagrees with {other} and with a second reference, so it is excluded. Check the "
    "sensor.",
    "disputed": "the {quantity} disagrees with {other}, and the filter cannot tell which is correct. This sensor's "
    "{quantity} is excluded, and the covariance is inflated to cover both. Check for a sensor that has lost "
    "tracking{or_wheels}.",
    "opposite_sign": "the {quantity} has the opposite sign to that of {other}, and the filter cannot tell which is "
    "correct. This sensor's {quantity} is excluded. Check the sign of both: forward motion and a left turn are "
    "positive.",
    "wrong_sign": "the yaw rate has the wrong sign compared with {other}, and is corrected. A left turn must be "
    "positive: if it is positive on this sensor, the other one has the wrong sign. Set sensors.{source}.yaw_rate_scale "
    "to {value:.5g}.",
    "wrong_unit": "the yaw rate is in degrees per second, as comparison with {other} shows, and its unit is corrected. "
    "Set sensors.{source}.yaw_rate_scale to {value:.5g}.",
    "wrong_scale": "the speed is {ratio:.3g} times the speed derived from position measurements{unit}, and is "
    "corrected. Set sensors.{source}.scale to {value:.3g}.",
    "wrong_turn_scale": "the yaw rate is {ratio:.2g} times the rate derived from position measurements, and is "
    "corrected. That is normal for skid steering. Otherwise check the track width or the wheelbase, or set "
    "sensors.{source}.yaw_rate_scale to {value:.2g}.",
    "mirrored_heading": "the heading turns in the opposite direction to the robot, as a north-east-down (NED) heading "
    "does, so it is excluded. Make the driver follow REP 103, or set sensors.{source}.use to [yaw_rate].",
    "large_bias": "the gyro has a large bias of {bias:.3f} rad/s, which is corrected. "
    "Let it calibrate while the robot stands still.",
    "unsigned_speed": "the speed has a positive sign while the robot reverses, and is corrected. Publish a negative "
    "speed (twist.linear.x) when reversing.",
    "antenna_offset": "the position in turns shows an antenna offset (lever arm) {x:.2f} m further forward and {y:.2f} "
    "m further left than configured, so the estimate is the antenna's position. Publish the antenna's frame, or set "
    "sensors.{source}.offset.",
    "late_fixes": "the measured positions are {lag:.1f} s older than their timestamps, and the filter compensates for "
    "this lag. Check for a backlog in the driver or its serial line, or set sensors.{source}.lag.",
    "altitude_offset": "the altitude is {offset:.0f} m from the height in the map. One may be above sea level and the "
    "other above the ellipsoid. Set the altitude in `datum` to what this receiver reports at the datum.",
    "no_accelerations": "the IMU gives no accelerations, so it cannot predict the velocity and the base is assumed to "
    "be level. Publish linear_acceleration, or use the model ground_vehicle.",
    "no_gravity": "the accelerations average {size:.2g}, not 9.8 m/s², so they are not used. Publish them in m/s², "
    "with gravity included.",
    "accelerations_in_g": "the accelerations are in g, and are converted. Publish them in m/s².",
    "gravity_inverted": "the acceleration on the upward axis is negative, so the sign of the accelerations is "
    "corrected. At rest, an IMU must read +9.8 on that axis. If it is mounted upside down, set "
    "sensors.{source}.rotation.",
    "saturated": "a reading is saturated at the limit of its range, so the covariance is inflated. Increase the IMU's "
    "range.",
    "imu_gap": "messages were missing for over half a second, so the covariance is inflated. Check the IMU's "
    "connection.",
    "imu_too_slow": "the IMU's rate is below 5 Hz, which is too low to integrate accurately. Raise its rate, or use "
    "the model ground_vehicle.",
    "imu_misfit": "the IMU keeps disagreeing with the other sensors, so the filter follows them instead. Check the "
    "order and the signs of its axes, its units, and sensors.{source}.rotation.",
    "no_velocity": "a message has no velocity, and is not used. That is normal for a receiver at rest, and no action "
    "is needed.",
    "no_heading": "a message has no heading, and is not used. That is normal until the receiver has a fixed solution. "
    "If it continues, check both antennas.",
    "outage": "no usable message arrived for up to {gap:.0f} s. The filter continues without the sensor meanwhile. "
    "Check the sensor and its connection.",
    "command_ignored": "the model does not support this type of command, so it is ignored. Check command.topic.",
    "velocity_command": "the textbook filter takes only accelerations as its control input, so velocity commands are "
    "not used. Publish an Accel message, or set command.topic to ''.",
    "no_stddev": "a message gives no usable variance for {quantities}, and the textbook filter does not estimate one. "
    "Set sensors.{source}.stddev, or remove the unmeasured quantities from sensors.{source}.use.",
    "diverged": "the estimate diverged ({cause}), so the filter restarted. Check the model and the noise parameters.",
    "internal_error": "a programming error in kalman_ros occurred ({cause}), so the filter restarted. Please report "
    "it, with the traceback from the standard error output.",
}
NOTES = (
    "wrong_turn_scale",
    "unknown_status",
    "no_altitude",
    "repeated_fix",
    "no_covariance",
    "placeholder_covariance",
    "default_orientation",
    "unknown_frame",
    "tilted_imu",
    "no_twist",
    "no_velocity",
    "no_heading",
    "velocity_command",
)
