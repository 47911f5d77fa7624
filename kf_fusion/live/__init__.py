"""What running on a robot adds to the engine: time, queues, odom, diagnoses. Needs no ROS."""
