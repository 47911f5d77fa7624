"""The config: one ROS parameter file for the node and for the commands."""

from kf_fusion.config.keys import flatten, unflatten
from kf_fusion.config.loading import load_config, read_parameters
from kf_fusion.config.root import Config, parse_config

__all__ = ["Config", "flatten", "load_config", "parse_config", "read_parameters", "unflatten"]
