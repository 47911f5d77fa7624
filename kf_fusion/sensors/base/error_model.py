"""A sensor's error model: reading = (1 + scale) truth + bias + drift + white noise."""

from collections.abc import Collection, Sequence

from kf_fusion.equations.system import Block, State, System, slot
from kf_fusion.errors import ConfigError
from kf_fusion.filters import scales
from kf_fusion.filters.problem import MAX_ANGLE_SIGMA, Drifting, Scaled
from kf_fusion.sensors.base.settings import Calibration, per_component

#: A drift's sigma is at most this many times that which a reading states.
MOST_UNDERSTATED = 10.0
#: A reading that states more than this many times the configured drift means "do not use".
MOST_GROWTH = 1e5


class ErrorModel:
    """The scale, bias and drift states of one sensor.

    `rates` are the components that follow a quickly changing quantity. With `follows_stated`, each
    reading's context is the share by which its drifts' sigmas exceed the configured ones.
    """

    def __init__(
        self,
        system: System,
        sensor: str,
        settings: Calibration,
        components: Sequence[str],
        angles: Collection[str],
        rates: Collection[str] = (),
        follows_stated: bool = False,
    ) -> None:
        key = f"sensors.{sensor}.calibrate"
        self.block = Block(continuous=False)
        kept = f"exp(-dt/{system.parameter(settings.drift_time)})"
        #: The symbol of each error, by kind and then by component.
        self.symbols: dict[str, dict[str, str]] = {"scale": {}, "bias": {}, "drift": {}}
        self.drifting: list[Drifting] = []
        for kind, symbols in self.symbols.items():
            sigmas = per_component(getattr(settings, kind), components, f"{key}.{kind}")
            for component, sigma in sigmas.items():
                angle = kind != "scale" and component in angles
                state = State(
                    f"{sensor}_{component}_{kind}",
                    sigma,
                    angle=angle,
                    fades=kind == "drift",
                    steady=not (follows_stated and kind == "drift"),
                )
                state.sigma = min(sigma, MAX_ANGLE_SIGMA) if angle else sigma
                symbol = symbols[component] = system.state(state)
                self.block.rules[symbol] = symbol
                if state.fades:
                    size = system.parameter(state.sigma)
                    if follows_stated:
                        excess, index = system.hold(), components.index(component)
                        places = slot(symbol), slot(size), slot(excess), len(self.drifting)
                        self.drifting.append(Drifting(index, *places))
                        size = f"{size}*(1 + {excess})"
                    self._add_gauss_markov(symbol, size, kept)
        self.scaled = {
            part: self._scaled(system, part, index)
            for index, part in enumerate(components)
            if part in rates and part in self.symbols["scale"]
        }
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
        if part := self.scaled.get(component):
            # The same value, but with a slope in the scale that is free of noise.
            estimate, slope = (f"h{part.held + at}" for at in (scales.ESTIMATE, scales.SLOPE))
            terms = [f"({truth})*(1 + {estimate}) + ({scale} - {estimate})*{slope}"]
        terms += [self.symbols[kind].get(component, "0") for kind in ("bias", "drift")]
        return " + ".join(terms)

    def _scaled(self, system: System, component: str, index: int) -> Scaled:
        held = [system.hold() for _ in range(scales.HELD_COUNT)]
        scale, bias, drift = (
            slot(symbols[component]) if component in symbols else -1
            for symbols in self.symbols.values()
        )
        return Scaled(index, scale, bias, drift, slot(held[0]))

    def _add_gauss_markov(self, symbol: str, sigma: str, kept: str) -> None:
        """d' = k d + w, with k = exp(-dt / drift_time) and var(w) = sigma^2 (1 - k^2)."""
        self.block.rules[symbol] = f"{symbol}*{kept}"
        self.block.noise.append({symbol: f"{sigma}*sqrt(1 - {kept}**2)"})


def drift_excess(drift: float, sigma: float, sigma_scale: float) -> float:
    """The share by which a reading's drift exceeds the configured `drift`.

    `sigma` is what the reading states, times `sigma_scale`. The configured drift holds from one to
    MOST_UNDERSTATED times that. A scale under 1 speaks of the white noise, and lowers no ceiling.
    """
    ceiling = MOST_UNDERSTATED * sigma / min(sigma_scale, 1.0)
    return min(max(min(max(drift, sigma), ceiling) / drift, 1 / MOST_GROWTH), MOST_GROWTH) - 1.0
