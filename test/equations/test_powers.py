import pytest

from kf_fusion.engine.internal import Engine
from kf_fusion.errors import ConfigError


@pytest.mark.parametrize("equation", ["1 - 0**x", "(-2)**x", "(x - x)**x"])
def test_a_varying_power_of_a_base_that_is_not_positive_is_refused(equation):
    model = {"type": "equations", "states": ["x"], "derivatives": {"x": equation}}
    with pytest.raises(ConfigError, match=r"model\.derivatives\.x: this part has no finite value"):
        Engine({"model": model, "sensors": {"s": {"type": "state", "fuse": ["x"]}}}, compiled=False)
