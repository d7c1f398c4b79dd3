# Differential drive, skid steer, omnidirectional bases and cars.
# These are the defaults: the node does the same with no file at all.
/**:
  ros__parameters:
    model: ground_vehicle         # x, y, yaw, speed, yaw_rate
    filter: ekf                   # or ukf, particle
    rate: 50.0                    # Hz
    # datum: [52.5, 13.4, 35.0]   # the map's origin; default: the first good fix
    frames: {map: map, odom: odom, base: base_link}
    tf:
      mode: auto                  # publishes the transforms that no other node sends
    sensors:                      # any number, under names of your choice
      wheels:
        type: odometry
        topic: odom
      gps:
        type: gps
        topic: gps/fix
        # offset: [0.3, 0.0, 1.1] # the antenna on the base; default: from /tf_static
        # stddev: 2.5             # metres; default: what the receiver reports
      imu:
        type: imu
        topic: imu/data
        # use: ["yaw_rate"]       # do not use its compass heading
    command:
      topic: cmd_vel              # used only while nothing measures the speed
