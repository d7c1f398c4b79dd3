"""ROS 2 messages to and from their CDR bytes, without ROS and many times faster than through it."""
