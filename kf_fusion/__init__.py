"""Sensor fusion for ROS 2. What `__all__` lists is public, and nothing else."""
