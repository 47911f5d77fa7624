"""Each setting is declared once; validation, ROS descriptors and the reference derive from that."""

from kf_fusion.settings.declaration import REQUIRED, Declaration, declarations, setting
from kf_fusion.settings.parsing import parse_settings

__all__ = ["REQUIRED", "Declaration", "declarations", "parse_settings", "setting"]
