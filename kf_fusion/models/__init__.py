"""Motion models. Each is a settings class whose `build` writes its equations into a system."""

from kf_fusion.models.equations import EquationsModel
from kf_fusion.models.ground import Ackermann, Wheeled
from kf_fusion.models.matrices import MatricesModel
from kf_fusion.models.motion import ModelSettings
from kf_fusion.models.named_states import PluginModel
from kf_fusion.models.point_mass import (
    Constant,
    ConstantAcceleration,
    ConstantTurn,
    ConstantVelocity,
)
from kf_fusion.models.ring import Ring
from kf_fusion.models.spatial import Inertial, RigidBody

MODELS: dict[str, type[ModelSettings]] = {
    "constant": Constant,
    "constant_velocity": ConstantVelocity,
    "constant_acceleration": ConstantAcceleration,
    "constant_turn": ConstantTurn,
    "wheeled": Wheeled,
    "ackermann": Ackermann,
    "rigid_body": RigidBody,
    "inertial": Inertial,
    "ring": Ring,
    "equations": EquationsModel,
    "matrices": MatricesModel,
}

__all__ = ["MODELS", "ModelSettings", "PluginModel"]
