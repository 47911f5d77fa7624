"""What running on a robot adds to the engine: clocks, queues, odom and restarts. Needs no ROS."""
