"""Recordings: log folders of CSV files and ROS bags, behind one interface."""
