"""A sensor's error model: reading = (1 + scale) truth + bias + drift + white noise."""

from collections.abc import Collection, Sequence

from kf_fusion.equations.system import Block, State, System
from kf_fusion.errors import ConfigError
from kf_fusion.filters.problem import MAX_ANGLE_SIGMA
from kf_fusion.sensors.base.settings import Calibration, per_component


class ErrorModel:
    """The scale, bias and drift states of one sensor."""

    def __init__(
        self,
        system: System,
        sensor: str,
        settings: Calibration,
        components: Sequence[str],
        angles: Collection[str],
    ) -> None:
        key = f"sensors.{sensor}.calibrate"
        self.block = Block(continuous=False)
        kept = f"exp(-dt/{system.parameter(settings.drift_time)})"
        #: The symbol of each error, by kind and then by component.
        self.symbols: dict[str, dict[str, str]] = {"scale": {}, "bias": {}, "drift": {}}
        for kind, symbols in self.symbols.items():
            sigmas = per_component(getattr(settings, kind), components, f"{key}.{kind}")
            for component, sigma in sigmas.items():
                angle = kind != "scale" and component in angles
                state = State(
                    f"{sensor}_{component}_{kind}",
                    sigma,
                    angle=angle,
                    fades=kind == "drift",
                    steady=True,
                )
                state.sigma = min(sigma, MAX_ANGLE_SIGMA) if angle else sigma
                symbol = symbols[component] = system.state(state)
                self.block.rules[symbol] = symbol
                if state.fades:
                    self._add_gauss_markov(system, symbol, state.sigma, kept)
        biases = self.symbols["bias"]
        if settings.bias_walk and not biases:
            raise ConfigError(f"{key}.bias_walk: there is no bias to wander. Set {key}.bias too.")
        for component, walk in per_component(
            settings.bias_walk, list(biases), f"{key}.bias_walk"
        ).items():
            self.block.noise.append({biases[component]: f"{system.parameter(walk)}*sqrt(dt)"})

    def apply(self, component: str, truth: str) -> str:
        """The equation of the reading, given that of the true value."""
        scale = self.symbols["scale"].get(component)
        terms = [f"({truth})*(1 + {scale})" if scale else truth]
        terms += [self.symbols[kind].get(component, "0") for kind in ("bias", "drift")]
        return " + ".join(terms)

    def _add_gauss_markov(self, system: System, symbol: str, sigma: float, kept: str) -> None:
        """d' = k d + w, with k = exp(-dt / drift_time) and var(w) = sigma^2 (1 - k^2)."""
        self.block.rules[symbol] = f"{symbol}*{kept}"
        self.block.noise.append({symbol: f"{system.parameter(sigma)}*sqrt(1 - {kept}**2)"})
