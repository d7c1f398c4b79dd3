# A robot with no GPS, placed by its ranges to UWB beacons. It fits: kalman-ros simulate beacons
/**:
  ros__parameters:
    datum: [47.0, 8.0, 400.0]  # where the beacons' coordinates count from; needed only for latitude and longitude
    sensors:
      wheels: {type: odometry}
      imu: {type: imu}
      uwb:
        type: "kalman_ros:BeaconRange"
        topic: uwb/range  # sensor_msgs/Range, whose frame_id names the beacon
        offset: [0.2, 0.0, 0.8]  # of the tag on the base
        beacons:
          north_east: [25.0, 45.0, 3.0]
          north_west: [-60.0, 40.0, 2.5]
          south_west: [-55.0, -35.0, 3.0]
          south_east: [30.0, -30.0, 2.0]
