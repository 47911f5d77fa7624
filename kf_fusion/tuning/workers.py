"""Runs trials on every core of this machine, or on a Dask cluster."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from itertools import product
from typing import Any

from kf_fusion.errors import FusionError
from kf_fusion.tuning.recording import Recording
from kf_fusion.tuning.trial import Task, Trial, run_trial

#: Runs each set of values on each recording, and yields the trials in that order.
Runner = Callable[[Sequence[Task]], Iterator[Trial]]

#: Seconds to wait for a scheduler, and then for its first worker.
CONNECT_TIMEOUT, WORKER_TIMEOUT = 10, 60
#: In a worker process: the recordings, which are sent only once.
_recordings: list[Recording] = []


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def on_cores(recordings: list[Recording], jobs: int) -> Iterator[Runner]:
    """Run in this many processes; with one, in this process."""
    if jobs == 1:
        yield lambda batch: (
            run_trial(r, n, t) for t, (n, r) in product(batch, enumerate(recordings))
        )
        return
    context = multiprocessing.get_context("spawn")
    pool = ProcessPoolExecutor(jobs, context, _start_worker, (recordings,))
    try:
        yield lambda batch: pool.map(_run_in_worker, product(batch, range(len(recordings))))
    except BrokenProcessPool:
        raise FusionError(
            "a worker was killed, perhaps for lack of memory. Lower --jobs."
        ) from None
    finally:
        pool.shutdown(cancel_futures=True)


@contextmanager
def on_dask(recordings: list[Recording], address: str) -> Iterator[Runner]:
    """Run on the workers of a Dask scheduler. They need kf_fusion, but not the logs' files."""
    with _connect(address) as client:
        # Wrapped, since Dask would otherwise search every measurement for tasks.
        held = client.scatter([_Opaque(each) for each in recordings], hash=False)

        def run(batch: Sequence[Task]) -> Iterator[Trial]:
            futures = [
                client.submit(_run_opaque, recording, number, _Opaque(task), pure=False)
                for task, (number, recording) in product(batch, enumerate(held))
            ]
            try:
                yield from (future.result() for future in futures)
            except FusionError:
                raise
            except Exception as error:  # A cluster fails in many ways.
                raise FusionError(
                    f"the work failed on {address}: {error!r:.200}. Check that each worker is "
                    "running, with the same kf_fusion."
                ) from error

        yield run


class _Opaque:
    def __init__(self, content: Any) -> None:
        self.content = content


def _run_opaque(recording: _Opaque, number: int, task: _Opaque) -> Trial:
    return run_trial(recording.content, number, task.content)


@contextmanager
def _connect(address: str) -> Iterator[Any]:
    try:
        from distributed import Client
    except ImportError:
        raise FusionError('--scheduler needs Dask. Run: pip install "kf_fusion[dask]"') from None
    try:
        client = Client(address, timeout=CONNECT_TIMEOUT, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise FusionError(
            f"--scheduler {address}: {error}. Give the address that `dask scheduler` prints."
        ) from None
    with client:
        try:
            client.wait_for_workers(1, timeout=WORKER_TIMEOUT)
        except Exception:  # Its class differs between releases.
            raise FusionError(f"{address} has no worker. Run: dask worker {address}") from None
        yield client


def _start_worker(recordings: list[Recording]) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    _recordings[:] = recordings


def _exit_with_parent() -> None:
    """A worker would otherwise wait for ever once its parent is killed."""
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    os._exit(1)


def _run_in_worker(task: tuple[Task, int]) -> Trial:
    return run_trial(_recordings[task[1]], task[1], task[0])
