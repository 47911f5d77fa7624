"""How long `tune` takes on public logs, against how long they last."""

import sys
from collections.abc import Iterator

from benchmarks.processes import drafted, scratch_folder, this_release
from benchmarks.rows import Row, print_rows
from kf_fusion.config import load_config
from kf_fusion.logs.opening import open_log
from kf_fusion.measurement import NANOSECONDS
from kf_fusion.tuning.recording import load_recording
from kf_fusion.tuning.workers import usable_cores

#: The share of each log's duration to stay under.
TARGETS = {"drone_twr": 0.5, "kitti": 0.5, "plane": 0.5, "plaza2": 0.1, "nclt_2013-04-05": 0.1}


def rows(name: str) -> Iterator[Row]:
    """The whole command counts, with its start-up. A replay has compiled the filter before."""
    release = this_release()
    with scratch_folder() as scratch:
        config, blind = drafted(name, release, scratch)
        release.warm(config, blind)
        with open_log(blind) as log:
            stamps = load_recording(load_config(config), log).stamps
        usage = release.run("tune", config, blind, "--out", scratch / "tuned.yaml")
    duration = (stamps.max() - stamps.min()) / NANOSECONDS
    yield Row(
        f"Tuning {name}, {usable_cores()} cores",
        f"{usage.clock:.0f} s ({usage.cpu:.0f} s of CPU)",
        f"lasts {duration:.0f} s",
        f"{usage.clock / duration:.3f}",
        f"under {TARGETS[name]}",
    )


if __name__ == "__main__":
    for log_name in sys.argv[1:] or TARGETS:
        print_rows(rows(log_name))
