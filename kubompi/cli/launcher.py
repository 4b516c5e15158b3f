"""What mpirun or srun says of this process, which can be read without starting MPI."""

import os

_RANKS = ("OMPI_COMM_WORLD_RANK", "PMI_RANK", "PMIX_RANK", "SLURM_PROCID")
_SIZES = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS")


def launched_rank() -> int:
    return _first_set(_RANKS)[1]


def share_cores_politely() -> None:
    """With more ranks than cores, a waiting rank of MPICH must give its core away. Open MPI does so by itself."""
    on_this_node = _first_set(("MPI_LOCALNRANKS",))[1]
    if on_this_node > (os.cpu_count() or 1):
        os.environ.setdefault("MPIR_CVAR_ENABLE_HEAVY_YIELD", "1")
        os.environ.setdefault("MPI4PY_RC_THREAD_LEVEL", "multiple")  # MPICH yields only where it releases its lock
        if on_this_node == _first_set(_SIZES)[1]:
            os.environ.setdefault("UCX_TLS", "self,sm")  # one node needs no sockets, which are slow to set up


def foreign_launcher(ranks: int, library: str) -> str | None:
    """What to tell the user, if the launcher started several processes and MPI sees only this one."""
    name, launched = _first_set(_SIZES)
    in_interactive_shell = name.startswith("SLURM") and "SLURM_PTY_PORT" in os.environ
    if ranks > 1 or launched <= 1 or in_interactive_shell:
        return None
    return (
        f"the launcher started {launched} processes ({name}={launched}), but each is alone in its MPI: the launcher "
        f"belongs to another MPI than mpi4py's, which is {library}. Use the mpirun of that MPI (or the matching "
        "`srun --mpi=`), or install mpi4py for the MPI of this launcher"
    )


def _first_set(names: tuple[str, ...]) -> tuple[str, int]:
    return next(((name, int(os.environ[name])) for name in names if os.environ.get(name, "").isdecimal()), ("", 0))
