# Anything that flies, swims or walks: position, velocity and attitude from an IMU, aided by the rest.
/**:
  ros__parameters:
    model: inertial               # x, y, z, vx, vy, vz, roll, pitch, yaw
    inertial:
      constraint: none            # it may move in any direction
    sensors:
      imu: {type: imu, topic: imu/data}
      gps: {type: gps, topic: gps/fix}
      gps_velocity: {type: gps_velocity, topic: gps/vel}
      barometer:
        type: scalar
        topic: height             # Float64, in metres above the datum
        use: ["z"]
        # scale: -1.0             # for a depth
