"""Readings of several sensors as one measurement, which can be linearised about any mean."""

import math
from collections.abc import Sequence

import numpy as np

from kf_fusion.arrays import Array
from kf_fusion.filters.problem import Problem


class Readings:
    """The components that are present in some payloads, each given with its channel."""

    def __init__(self, problem: Problem, payloads: Sequence[tuple[int, bytes]]) -> None:
        self._layout, self._parameters = problem.layout, problem.parameters.data
        channels = [problem.channels[index] for index, _ in payloads]
        total, first = sum(channel.size for channel in channels), 0
        self._values, self._predicted = np.zeros((2, total))
        self._jacobian, noise = np.zeros((total, self._layout.size)), np.zeros((total, total))
        self._calls, self._angles, places = [], list[int](), list[tuple[int, int]]()
        for owner, (channel, (_, payload)) in enumerate(zip(channels, payloads, strict=True)):
            count, data = channel.size, np.frombuffer(payload)
            own, noise_at = slice(first, first + count), count + channel.context
            self._values[own], noise[own, own] = data[:count], data[noise_at:].reshape(count, count)
            outputs = self._predicted[own].data, self._jacobian[own].ravel().data
            self._calls.append((channel.function, data[count:].tolist(), *outputs))
            self._angles += [first + index for index in channel.angles]
            places += [(owner, component) for component in range(count)]
            first += count
        self._present = np.flatnonzero(np.isfinite(self._values))
        self._values[~np.isfinite(self._values)] = 0.0
        self.noise = noise[self._present][:, self._present]
        #: For each component: the index of its payload, and its own within that.
        self.owners, self.components = np.array(places, np.int64).reshape(-1, 2)[self._present].T

    def linearise(self, mean: Array) -> tuple[Array, Array]:
        """The residual and the Jacobian."""
        slots = mean[: self._layout.mean_size].tolist()
        self._jacobian[:] = 0.0
        for function, context, predicted, jacobian in self._calls:
            function(slots, self._parameters, context, predicted, jacobian, None, 0.0, True)
        residual = self._values - self._predicted
        for index in self._angles:
            residual[index] = math.remainder(residual[index], math.tau)
        return residual[self._present], self._jacobian[self._present]
