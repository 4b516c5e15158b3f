"""How much memory a rank may still take."""

import os
import resource
import sys
from pathlib import Path

from kubompi.parallel.communicator import Communicator

_CGROUPS = Path("/sys/fs/cgroup")


def spare_memory(comm: Communicator) -> float:
    """Bytes: an equal share of what the first node has free, within the limits of a batch system or container."""
    neighbours = comm.ranks_on_node()
    return comm.on_root(lambda: node_memory() / neighbours)


def node_memory() -> float:
    import psutil

    limits = [float(psutil.virtual_memory().available), *_cgroup_room()]
    if os.environ.get("SLURM_MEM_PER_NODE", "").isdigit() and int(os.environ["SLURM_MEM_PER_NODE"]):
        limits.append(2**20 * float(os.environ["SLURM_MEM_PER_NODE"]))
    return min(limits)


def peak_memory() -> int:
    """The most bytes that this process has held."""
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def _cgroup_room() -> list[float]:
    """The limit of each control group above this process, less what it holds that cannot be reclaimed."""
    try:
        own = _CGROUPS / Path("/proc/self/cgroup").read_text().splitlines()[-1].split(":", 2)[2].lstrip("/")
        room = []
        for folder in (own, *own.parents):
            if (folder / "memory.max").exists() and (limit := (folder / "memory.max").read_text().strip()).isdigit():
                usage = dict(line.split() for line in (folder / "memory.stat").read_text().splitlines())
                room.append(float(limit) - float(usage.get("anon", 0)))
    except (OSError, IndexError, ValueError):
        return []
    return room
