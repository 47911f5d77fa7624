"""Feeds damaged files to every reader: python test/fuzz.py [--seconds 30] [TARGET ...]

A reader must give data or a FusionError, soon and in little memory. The inputs for which one does
not are kept, and the status is then 1. This is not one of the tests, since it has no end.
"""

import argparse
import logging
import random
import re
import resource
import shutil
import signal
import sys
import tempfile
import time
import traceback
import warnings
from functools import reduce
from operator import xor
from pathlib import Path

from support import bags
from support import device_files as drive

from kf_fusion.errors import FusionError
from kf_fusion.logs.opening import open_log

#: What one small file may take: seconds of CPU, and bytes more than the process had at its peak.
LONGEST, LARGEST = 3.0, 200 << 20
WORDS = [b"", b"0", b"-1", b"nan", b"inf", b"-inf", b"1e308", b"1e-320", b"9" * 25, b"4294967296"]
WORDS += [b"t", b"x", b"id", b"lat", b"date", b"sensor", b"acc", b"vessel", b"12:00", b"1/2/2003"]
WORDS += [b"(g)", b'"', b",", b";", b"\n", b"/", b"\0", b"<", "²".encode(), "٣".encode(), b"\xff"]
NUMBERS = [0, 1, 0x7F, 0xFF, 0xFFFF, 0x7FFFFFFF, 0xFFFFFFFF, 2**63 - 1, 2**64 - 1]


class TooSlow(BaseException):
    """No reader's `except Exception` may swallow this."""


def seeds(scratch):
    """For each target, sound recordings as files by name."""

    def bag(kind, share=1.0):
        path = bags.storage_file(bags.write(scratch / f"{kind}{share}", kind, bags.track(12)))
        return {f"a{path.suffix}": path.read_bytes()[: round(share * path.stat().st_size)]}

    def short(text):
        return "\n".join(text.split("\n")[:36])

    sentences = ("GGA", "RMC", "GST", "VTG", "HDT", "ZDA", "GNS", "GLL", "PUBX", "PGRME", "GBS")
    forms = ("latitude(deg)", "latitude(d'\")", "x-ecef(m)", "e-baseline(m)")
    dated = [drive.utc(time, "%d.%m.%Y,%H:%M:%S") for time in drive.TIMES]
    imu = "%time,field.header.stamp," + ",".join(f"field.orientation.{axis}" for axis in "xyzw")
    phone = {name: short(text) for name, text in drive.phyphox().items()}
    return {
        "nmea": [
            {"a.nmea": short(drive.nmea(sentences))},
            {"a.nmea": drive.nmea(("GGA",), quality=4)},
        ],
        "gpx": [{"a.gpx": drive.gpx("<extensions><app:hAcc>1</app:hAcc></extensions>", every=5)}],
        "pos": [{"a.pos": drive.pos(form, weeks=i % 2)} for i, form in enumerate(forms)],
        "ulog": [{"a.ulg": drive.ulog(drive.px4_topics(each))[:5000]} for each in ("1.8", "1.14")],
        "table": [
            {"a.csv": short(drive.logger())},
            {
                "a.csv": drive.table(
                    "date,time,unit,x,y,yaw,Bx", dated, [1, 2] * 12, *drive.ENU.T, 9
                )
            },
            {"a.csv": drive.table("t,sensor,x,y,z", drive.TIMES, ["acc", "gyro"] * 12, 0, 1, 9.8)},
        ],
        "phyphox": [phone, {"a.zip": drive.zipped(phone)}],
        "rostopic": [{"a.csv": drive.rostopic()}, {"a.csv": drive.table(imu, *[drive.TIMES] * 6)}],
        "plotjuggler": [{"a.csv": short(drive.plotjuggler())}],
        "mcap": [bag("mcap"), bag("mcap", 0.7), bag("mcap storage"), bag("mcap message")],
        "sqlite": [bag("sqlite3"), bag("sqlite3", 0.9)],
        "ros1": [bag("ros1"), bag("ros1", 0.8), bag("ros1 lz4"), bag("ros1 bz2")],
    }


def mutated(data, chance):
    """One change: to a byte, a number, a word, a stretch or the end."""
    filled = [match.start() for match in re.finditer(rb"[^\0]", data)] or [0]
    at = chance.choice(filled[:200] if chance.random() < 0.3 else filled)
    size = chance.choice((1, 2, 4, 8, 40, 400))
    words = list(re.finditer(rb"[-\w.:]+", data[at : at + 200]))
    kind = chance.randrange(8)
    if kind < 3 and words:
        start, end = (at + place for place in chance.choice(words).span())
        if kind == 0:  # everywhere, as in a column that is wrong throughout
            return data.replace(data[start:end], chance.choice(WORDS))
        return data[:start] + chance.choice(WORDS) + data[end:]
    size = min(size, 8) if kind in (3, 4) else size
    number = (chance.choice(NUMBERS) % 256**size).to_bytes(size, "little")
    middle = {3: number, 4: chance.randbytes(size), 5: b"", 6: data[at : at + size] * 2}.get(kind)
    return data[:at] if middle is None else data[:at] + middle + data[at + size :]


def with_checksums(data):
    """Lets changes past NMEA's checksum."""
    return re.sub(rb"\$([^$*]+)\*..", lambda m: b"$%s*%02X" % (m[1], reduce(xor, m[1])), data)


def read_all(path):
    with open_log(path) as log:
        for stream in log.streams():
            log.sample(stream.name)
        log.unread()
        log.transforms()


def peak_memory():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss << 10


def fault_of(path):
    """Where reading went wrong, or None."""
    before = peak_memory()
    signal.setitimer(signal.ITIMER_PROF, LONGEST)
    try:
        read_all(path)
    except FusionError:
        pass
    except (Exception, TooSlow) as error:
        frames = traceback.extract_tb(error.__traceback__)
        place = [frame for frame in frames if "kf_fusion" in Path(frame.filename).parts][-1]
        return f"{type(error).__name__} at {Path(place.filename).name}:{place.lineno}"
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
    return "too much memory" if peak_memory() - before > LARGEST else None


def fuzz(target, recordings, seconds, chance, scratch):
    """The number of different faults."""
    found, runs, end = set(), 0, time.process_time() + seconds
    while time.process_time() < end:
        files = {
            n: c if isinstance(c, bytes) else c.encode()
            for n, c in chance.choice(recordings).items()
        }
        name = chance.choice(list(files))
        for _ in range(chance.choice((1, 1, 2, 4, 12))):
            files[name] = mutated(files[name], chance)
        if target == "nmea" and runs % 2:
            files[name] = with_checksums(files[name])
        fault, runs = fault_of(drive.save(scratch / "case", files)), runs + 1
        if fault and fault not in found:
            found.add(fault)
            print(f"{target}: {fault}: {drive.save(scratch / f'{target}-{runs}', files)}")
        shutil.rmtree(scratch / "case")
    print(f"{target}: {runs} inputs, {len(found)} fault(s)", flush=True)
    return len(found)


def too_slow(*_):
    raise TooSlow


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("targets", nargs="*", metavar="TARGET")
    parser.add_argument("--seconds", type=float, default=30.0, help="of CPU, for each target")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    scratch, chance = (
        Path(tempfile.mkdtemp(prefix="kf_fusion-fuzz-")),
        random.Random(arguments.seed),
    )
    targets = seeds(scratch)
    logging.disable()
    warnings.simplefilter("error", RuntimeWarning)
    signal.signal(signal.SIGPROF, too_slow)
    resource.setrlimit(resource.RLIMIT_AS, (2 << 30, resource.getrlimit(resource.RLIMIT_AS)[1]))
    names = arguments.targets or targets
    if faults := sum(
        fuzz(name, targets[name], arguments.seconds, chance, scratch) for name in names
    ):
        sys.exit(f"{faults} fault(s); their inputs are in {scratch}")
    shutil.rmtree(scratch)


if __name__ == "__main__":
    main()
