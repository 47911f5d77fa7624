"""How the time and the memory of `kf-fusion replay` grow with ten times the log.

The ten-hour bag and its estimates take 4 GB in the temporary folder.
"""

import sys
from collections.abc import Iterator
from statistics import fmean

from benchmarks.processes import Usage, scratch_folder, this_release
from benchmarks.rows import Row, print_rows, ratio_row
from benchmarks.traffic import HOUR, LAP, require_fused, write_log_bag, write_log_folder

#: What is measured, how the log is written, the seconds of the shorter one, and the flags.
CASES = {
    "smooth_bag": ("Smoothing a bag", write_log_bag, 4 * LAP, ["--smooth"]),
    "smooth_folder": ("Smoothing a log folder", write_log_folder, 4 * LAP, ["--smooth"]),
    "replay_bag": ("Replaying a bag", write_log_bag, HOUR, []),
}


def rows(case: str) -> Iterator[Row]:
    """The whole command, with a warm cache."""
    (title, write, seconds, flags), release = CASES[case], this_release()

    def runs(length: float, count: int) -> list[Usage]:
        with scratch_folder() as scratch:
            config, out = write(scratch / "log", length), scratch / "out"
            words = "replay", config, config.parent, "--out", out, *flags
            usages = [release.run(*words) for _ in range(count)]
            require_fused(out, length)
        return usages

    runs(LAP, 1)  # to fill the cache
    # One short run would be over so soon that it would meet other noise than the long one.
    before, (long,), after = runs(seconds, 5), runs(10 * seconds, 1), runs(seconds, 5)
    short = Usage(*map(fmean, zip(*before, *after, strict=True)))
    title, whose = f"{title} of {10 * seconds:,} s", "a tenth of it"
    yield ratio_row(f"{title}, CPU", long.cpu, short.cpu, "s", "at most 11", whose)
    yield ratio_row(f"{title}, peak memory", long.memory, short.memory, "MB", "at most 1.5", whose)


if __name__ == "__main__":
    for name in sys.argv[1:] or CASES:
        print_rows(rows(name))
