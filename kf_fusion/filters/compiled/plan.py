"""A problem as one table of integers, so that a step crosses from Python with few arguments.

The plan holds sizes, and the addresses of the model's functions and of all scratch memory. Kernels
therefore allocate nothing, and are compiled once for every model.
"""

from dataclasses import replace

import numpy as np

from kf_fusion.arrays import Array
from kf_fusion.filters.mixture import MAX_COMPONENTS
from kf_fusion.filters.problem import Problem

SIZE, MEAN_SIZE, COMPONENTS, ATTITUDE, FIXED_STEP, TRANSITION = range(6)
PARAMETERS, NUMBERS, ANGLES, ANGLE_COUNT, TURNING_COUNT, WATCHED, WATCHED_SIZE = range(6, 13)
# The pattern of the rows of F that are not the identity's, and the places in Q that are not zero.
MOVING, MOVING_COUNT, NOISY, NOISY_COUNT = range(13, 17)
# Scratch areas, each large enough for any matrix that a step needs.
JACOBIAN, NOISE, PRODUCT, TRANSPOSED, RESPONSE, CROSS, SPREAD, SENSOR_NOISE = range(17, 25)
ROOT, GAIN, PREDICTED, INNOVATION, DISTANCES, SOLVED, CHANGE, POINT = range(25, 33)
OFFSETS, DEVIATIONS, SHIFT, READING, ALARM = range(33, 38)
# For the IMM: the modes' first slot in a row, and what `Modes` says; each mode's plan, and its row.
MODES, MODEL_SIZE, MODE_NUMBERS = range(38, 41)
MODE_PLANS, MODE_ROWS, CHANNELS = 41, 43, 45
# Slots of each channel.
FUNCTION, COUNT, CONTEXT, ANGLE_FLAGS, SEPARABLE, TUNING, DISTANCE, SCALED, SCALED_COUNT = range(9)
DRIFTING, DRIFTING_COUNT, FOLLOWING, DIFFERENCE, MONITORS, LIMITS, PATTERN = range(9, 16)
OUTLIER_NIS, COMMANDS, COMMAND_COUNT, TIMEOUT, CHANNEL_WIDTH = range(16, 21)
# Slots of a line in a sparse matrix's pattern: a row, its number of entries, and their columns.
ROW, ENTRIES, COLUMNS = range(3)
# Slots of NUMBERS.
MAX_STEP, MAX_ANGLE_VARIANCE, REVIEW_PERIOD, POINT_SPREAD, SHIFT_WEIGHT = range(5)
# Slots of MODE_NUMBERS.
MANOEUVRE, QUIET_TIME, MANOEUVRE_TIME = range(3)


class Plan:
    """The table, and the arrays that it points into, which must live as long as it does."""

    def __init__(self, problem: Problem, functions: list[int]) -> None:
        layout, points = problem.layout, problem.sigma_points
        self._kept: list[Array] = []
        table = np.zeros(CHANNELS + CHANNEL_WIDTH * len(problem.channels), dtype=np.int64)
        sizes = layout.size, layout.mean_size, layout.components, layout.attitude
        table[:PARAMETERS] = *sizes, problem.fixed_step, functions[0]
        numbers = [problem.max_step, problem.max_angle_variance, problem.review_period]
        if points:
            numbers += [points.spread(layout.size), points.beta - points.alpha**2]
        table[PARAMETERS] = self._keep(problem.parameters)
        table[NUMBERS] = self._keep(np.array(numbers, dtype=float))
        table[ANGLES] = self._keep(np.array(layout.all_angles, dtype=np.int64))
        table[ANGLE_COUNT], table[TURNING_COUNT] = len(layout.angles), len(layout.all_angles)
        table[WATCHED] = self._keep(np.array(problem.watched, dtype=float))
        table[WATCHED_SIZE] = len(problem.watched)
        assert problem.module is not None
        moving, *patterns = problem.module.PATTERNS
        table[MOVING], table[MOVING_COUNT] = self._pattern(moving, layout.size), len(moving)
        table[NOISY] = self._keep(np.array(problem.module.NOISY, dtype=np.int64))
        table[NOISY_COUNT] = len(problem.module.NOISY)
        longest = max(layout.size, layout.components)
        room = max(2 * longest * longest, MAX_COMPONENTS * layout.size, layout.mean_size)
        for area in range(JACOBIAN, MODES):
            table[area] = self._keep(np.zeros(room))
        if modes := problem.modes:
            self._plans = [Plan(replace(problem, modes=None), functions) for _ in range(2)]
            numbers = [modes.manoeuvre, modes.quiet_time, modes.manoeuvre_time]
            table[MODES:MODE_NUMBERS] = modes.start, modes.model_size
            table[MODE_NUMBERS] = self._keep(np.array(numbers, dtype=float))
            table[MODE_PLANS:MODE_ROWS] = [plan.address for plan in self._plans]
            table[MODE_ROWS:CHANNELS] = [self._keep(row) for row in np.zeros((2, layout.width))]
        slots = table[CHANNELS:].reshape(-1, CHANNEL_WIDTH)
        parts = zip(slots, problem.channels, functions[1:], patterns, strict=True)
        for row, channel, function, pattern in parts:
            flags = np.isin(np.arange(channel.size), channel.angles).astype(np.int64)
            row[:ANGLE_FLAGS] = function, channel.size, channel.context
            row[ANGLE_FLAGS:SCALED] = (
                self._keep(flags),
                channel.separable,
                self._keep(channel.tuning),
                channel.distance,
            )
            for slot, each in ((SCALED, channel.scaled), (DRIFTING, channel.drifting)):
                row[slot : slot + 2] = self._keep(np.array(each, dtype=np.int64)), len(each)
            row[FOLLOWING] = self._keep(channel.following)
            row[DIFFERENCE] = channel.difference
            row[MONITORS:PATTERN] = channel.monitors, self._keep(channel.limits)
            row[PATTERN] = self._pattern(pattern, layout.size)
            row[OUTLIER_NIS] = (
                self._keep(np.array(channel.outlier_nis)) if channel.outlier_nis else 0
            )
            row[COMMANDS] = self._keep(np.array(channel.commands, dtype=float))
            row[COMMAND_COUNT] = len(channel.commands)
            row[TIMEOUT] = self._keep(np.array([channel.timeout]))
        self.address: int = self._keep(table)

    def _pattern(self, columns_by_row: dict[int, list[int]], size: int) -> int:
        lines = np.zeros((len(columns_by_row), COLUMNS + size), dtype=np.int64)
        for line, (row, columns) in zip(lines, columns_by_row.items(), strict=True):
            line[: COLUMNS + len(columns)] = row, len(columns), *columns
        return self._keep(lines)

    def _keep(self, array: Array) -> int:
        self._kept.append(array)
        return int(array.ctypes.data)
