"""The node's resident memory under a robot's traffic, with and without Numba."""

from collections.abc import Iterator

from benchmarks.node_rig import SETTLING, Subject, open_rig
from benchmarks.rows import Row, print_rows

VARIANTS = {"with Numba": ("", 300), "without Numba": ("1", 120)}


def rows() -> Iterator[Row]:
    """One row for each variant, beside a bare rclpy node."""
    with open_rig() as rig:
        warming = Subject(rig, "warming").start_ours()
        warming.await_ready()
        warming.process.close()
        peer = Subject(rig, "peer").start_peer("relay")
        for number, (name, (no_numba, limit)) in enumerate(VARIANTS.items()):
            ours = Subject(rig, f"ours{number}").start_ours(KF_FUSION_NO_NUMBA=no_numba)
            ours.await_ready()
            rig.drive([ours, peer], SETTLING)
            our, bare = ours.megabytes(), peer.megabytes()
            ours.process.close()
            yield Row(
                f"Resident memory, {name}",
                f"{our:.0f} MB",
                f"{bare:.0f} MB",
                f"{our / bare:.1f}",
                f"under {limit} MB",
            )


def main() -> None:
    """Print the rows."""
    print_rows(rows())


if __name__ == "__main__":
    main()
