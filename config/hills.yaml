# A car on hills: position, velocity and attitude from an IMU, aided by fixes and, if it has them, wheels.
/**:
  ros__parameters:
    model: inertial               # x, y, z, vx, vy, vz, roll, pitch, yaw
    inertial:
      constraint: wheeled         # it moves the way it faces
    sensors:
      imu: {type: imu, topic: imu/data}
      gps: {type: gps, topic: gps/fix}
      wheels: {type: odometry, topic: odom}
