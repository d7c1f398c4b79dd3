# A robot_localization set-up: one filter in the map, and navsat.
ekf_filter_node:
  ros__parameters:
    frequency: 20.0
    two_d_mode: true
    world_frame: map
    transform_time_offset: 0.05
    smooth_lagged_data: true
    history_length: 0.5
    use_control: true
    control_timeout: 0.4
    odom0: odom
    odom0_config: [false, false, false, false, false, false, true, true, false, false, false, true, false, false, false]
    odom0_twist_rejection_threshold: 4.0
    odom1: odometry/gps
    odom1_config: [true, true, false, false, false, false, false, false, false, false, false, false, false, false, false]
    imu0: imu/data
    imu0_config: [false, false, false, false, false, true, false, false, false, false, false, true, false, false, false]
navsat_transform:
  ros__parameters:
    magnetic_declination_radians: 0.04
    yaw_offset: 0.0
    wait_for_datum: true
    datum: [47.0, 8.0, 0.0]
