"""The node, the bag player and the live simulator: the only code that imports rclpy."""
