"""An estimate as ROS messages and transforms, the same for the node and for a replay into a bag."""
