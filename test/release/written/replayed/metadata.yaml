rosbag2_bagfile_information:
  compression_format: ''
  compression_mode: ''
  custom_data: null
  duration:
    nanoseconds: 1000000000
  files:
  - duration:
      nanoseconds: 1000000000
    message_count: 199
    path: replayed.mcap
    starting_time:
      nanoseconds_since_epoch: 1700000000000000000
  message_count: 199
  relative_file_paths:
  - replayed.mcap
  ros_distro: rosbags
  starting_time:
    nanoseconds_since_epoch: 1700000000000000000
  storage_identifier: mcap
  topics_with_message_count:
  - message_count: 163
    topic_metadata:
      name: /kalman_node/innovations
      offered_qos_profiles: ''
      serialization_format: cdr
      type: kalman_ros/msg/Innovation
      type_description_hash: 
        RIHS01_e6d631d6b8aaeaff0f93eb817187b4534bb767ffe51a69944b010cc2c7ae1649
  - message_count: 6
    topic_metadata:
      name: /odometry/filtered
      offered_qos_profiles: ''
      serialization_format: cdr
      type: nav_msgs/msg/Odometry
      type_description_hash: 
        RIHS01_3cc97dc7fb7502f8714462c526d369e35b603cfc34d946e3f2eda2766dfec6e0
  - message_count: 6
    topic_metadata:
      name: /odometry/local
      offered_qos_profiles: ''
      serialization_format: cdr
      type: nav_msgs/msg/Odometry
      type_description_hash: 
        RIHS01_3cc97dc7fb7502f8714462c526d369e35b603cfc34d946e3f2eda2766dfec6e0
  - message_count: 6
    topic_metadata:
      name: /pose/filtered
      offered_qos_profiles: ''
      serialization_format: cdr
      type: geometry_msgs/msg/PoseWithCovarianceStamped
      type_description_hash: 
        RIHS01_26432f9803e43727d3c8f668d1fdb3c630f548af631e2f4e31382371bfea3b6e
  - message_count: 6
    topic_metadata:
      name: /gps/filtered
      offered_qos_profiles: ''
      serialization_format: cdr
      type: sensor_msgs/msg/NavSatFix
      type_description_hash: 
        RIHS01_62223ab3fe210a15976021da7afddc9e200dc9ec75231c1b6a557fc598a65404
  - message_count: 6
    topic_metadata:
      name: /kalman_node/state
      offered_qos_profiles: ''
      serialization_format: cdr
      type: kalman_ros/msg/FilterState
      type_description_hash: 
        RIHS01_25bd735dad024d569e7007abc8cf797adf490f8813a0d125eaab597886c90037
  - message_count: 6
    topic_metadata:
      name: /tf
      offered_qos_profiles: ''
      serialization_format: cdr
      type: tf2_msgs/msg/TFMessage
      type_description_hash: 
        RIHS01_e369d0f05a23ae52508854b66f6aa0437f3449d652e8cbf22d5abe85d020f087
  version: 8
