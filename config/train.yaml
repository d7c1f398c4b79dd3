# A train: position and velocity along x (east), or along a track.
/**:
  ros__parameters:
    model: train
    # track: line.csv             # CSV (lat,lon or x,y), GeoJSON or GPX, relative to this file
    rate: 50.0                    # Hz
    process_noise:
      acceleration: 0.5           # how far the speed strays from the commanded one in a second, m/s
    sensors:
      wheels: {type: odometry, topic: odom}
      gps: {type: gps, topic: gps/fix}
    command:
      topic: cmd_accel            # Accel, AccelStamped or Float64 in m/s²; a Twist asks for a speed
