"""Two single-threaded workers against one, the client's memory, and the size of a task."""

import sys
import tempfile
import time

from timing import best_of, in_own_process, report_to_parent, verdict

import almkit
from almkit.workers import tasks
from almkit.workers.cluster import Cluster, connected

NO_CHECKS = ["backtest", "strategies.fixed_mix", "strategies.plan.stability"]


def study(folder, work, paths):
    if work == "projection":
        return almkit.Study.load(almkit.init(folder, "projection")).changed({"projection": {"paths": paths}})
    return almkit.Study.load(almkit.init(folder, "global")).changed(
        {"remove": NO_CHECKS, "projection": {"paths": paths, "replan": True}}
    )


def measure(work, workers, paths):
    """The time is the projection's own, from when its job is packed to its last result."""
    found, whole = {}, Cluster.map

    def timed(self, function, shared, pieces):
        started, busy = time.perf_counter(), time.process_time()
        for result in whole(self, function, shared, pieces):
            found.update(seconds=time.perf_counter() - started, client=time.process_time() - busy)
            yield result
            if "tasks" not in found:
                found.update(
                    tasks=len(pieces),
                    job=len(tasks.packed((function, shared))),
                    result=len(tasks.packed(result)),
                )

    Cluster.map = timed
    with tempfile.TemporaryDirectory() as folder, connected(workers, None, None) as cluster:
        almkit.run(study(f"{folder}/warm", work, 20), client=cluster.client)
        found.clear()
        best_of(lambda: almkit.run(study(folder, work, paths), client=cluster.client), 1)
    report_to_parent(**found)


def main():
    for work, paths in (("projection", 60_000), ("replanned", 240)):
        one, two = (in_own_process(__file__, work, workers, paths) for workers in (1, 2))
        print(
            f"{work}, {paths:,} paths: {one['seconds']:.1f} s on one worker, {two['seconds']:.1f} s on two. "
            f"A task takes {one['seconds'] / one['tasks']:.2f} s, "
            f"and {1e3 * two['client'] / two['tasks']:.0f} ms of the client and scheduler; "
            f"it returns {two['result'] / 1e3:,.0f} kB, and the job is {two['job'] / 1e3:,.0f} kB"
        )
        verdict("times faster on two", one["seconds"] / two["seconds"], at_least=1.7)
        if work == "projection":
            more = in_own_process(__file__, work, 2, 3 * paths)
            print(
                f"the client's peak: {two['gigabytes']:.2f} GB, and {more['gigabytes']:.2f} GB at three times the paths"
            )
            verdict("growth", more["gigabytes"] / two["gigabytes"], at_most=1.1)


if __name__ == "__main__":
    measure(sys.argv[1], int(sys.argv[2]), int(sys.argv[3])) if sys.argv[1:] else main()
