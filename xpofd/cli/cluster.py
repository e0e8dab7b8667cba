"""Where a command computes: this process's threads, local workers, or a running scheduler."""

import argparse
import logging
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import dask
from dask.system import CPU_COUNT
from dask.utils import parse_bytes

from xpofd._engine.progress import progress_of
from xpofd._engine.threads import compute_tidily
from xpofd.cli.messages import print_warnings_plainly
from xpofd.errors import PofdError
from xpofd.io.writing.write import Compute

# Dask has glibc give back each freed array at once; paging in the next can double the CPU time.
# These are the values that glibc itself rises to.
_REUSED_MEMORY = {"MALLOC_MMAP_THRESHOLD_": 32 << 20, "MALLOC_TRIM_THRESHOLD_": 64 << 20}


def add_cluster_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("large archives")
    group.add_argument("--workers", type=int, metavar="N", help="run on N local worker processes")
    group.add_argument("--memory-limit", metavar="SIZE", help="for each worker, such as 2GB")
    group.add_argument("--scheduler", metavar="ADDRESS", help="run on a dask.distributed cluster")


def wants_cluster(args: argparse.Namespace) -> bool:
    local = args.workers is not None or args.memory_limit is not None
    if args.scheduler and local:
        raise PofdError(
            "--scheduler uses that cluster's workers. Drop --workers and --memory-limit."
        )
    if args.workers is not None and args.workers < 1:
        raise PofdError(f"--workers must be 1 or more, not {args.workers}.")
    try:
        too_small = args.memory_limit is not None and parse_bytes(args.memory_limit) < 5e8
    except ValueError:
        too_small = True
    if too_small:
        raise PofdError(
            f"--memory-limit must be 500MB or more, such as 2GB, not {args.memory_limit}."
        )
    return bool(local or args.scheduler)


@contextmanager
def local_workers(count: int, memory_limit: str) -> Iterator[Any]:
    """A LocalCluster of processes with one thread each."""
    from distributed import LocalCluster

    setting = "distributed.nanny.pre-spawn-environ"
    with (
        dask.config.set({setting: dask.config.get(setting) | _REUSED_MEMORY}),
        LocalCluster(
            n_workers=count,
            threads_per_worker=1,
            memory_limit=memory_limit,
            dashboard_address="127.0.0.1:0",  # the default port may be taken
            scheduler_kwargs={"dashboard": False},
            silence_logs=logging.CRITICAL,
        ) as cluster,
    ):
        yield cluster


@contextmanager
def computing(args: argparse.Namespace) -> Iterator[Compute]:
    """A function that computes, with a progress bar if stderr is a terminal."""
    if not wants_cluster(args):
        with progress_of(1) as shown:
            shown.begin("computing")
            yield compute_tidily
        return

    from distributed import Client, KilledWorker

    with ExitStack() as stack:
        cluster = args.scheduler or stack.enter_context(
            local_workers(args.workers or CPU_COUNT, args.memory_limit or "auto")
        )
        try:
            client = stack.enter_context(Client(cluster, timeout="10s"))
        except (OSError, ValueError) as error:
            raise PofdError(
                f"No dask scheduler answers at {cluster}. Check --scheduler."
            ) from error
        if not args.scheduler:
            client.run(print_warnings_plainly)
        try:
            yield lambda work: _with_progress(client, work)
        except KilledWorker as error:
            raise PofdError(
                "A task keeps ending its worker, most likely for lack of memory. Raise "
                "--memory-limit, or limit the donors with --radius-km."
            ) from error


def _with_progress(client: Any, work: Any) -> None:
    from distributed import progress

    futures = client.compute(work)
    if sys.stderr.isatty():
        progress(futures, notebook=False)
    client.gather(futures)
