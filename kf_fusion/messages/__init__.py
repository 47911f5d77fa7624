"""ROS message bytes to measurements and back, for topics and bags alike. Needs no ROS."""
