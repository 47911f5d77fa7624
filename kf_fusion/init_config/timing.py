"""Scales the waits to the sensors' rates."""

import numpy as np

from kf_fusion.config.writing import Draft, rounded
from kf_fusion.init_config.roles import Roles

#: The most measurements that a late one may make the filter repeat.
MAX_REWIND = 2000
USUAL_HISTORY, LONGEST_HISTORY = 2.0, 600.0


def scale_history(roles: Roles, draft: Draft) -> None:
    """Keep history for two periods of the slowest sensor, whose readings tend to be as late."""
    stamps = [np.unique(signal.times) for _, signal in roles.chosen]
    periods = [float(np.median(np.diff(each))) for each in stamps if len(each) > 2]
    if not periods:
        return
    affordable = MAX_REWIND / sum(1 / period for period in periods)
    history = rounded(min(2 * max(periods), affordable, LONGEST_HISTORY), 1)
    if history > USUAL_HISTORY:
        draft.set("history", history, "Readings that come seldom may come late.")
