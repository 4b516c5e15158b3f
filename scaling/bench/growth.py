"""How time and memory grow with the ranks and with the mesh."""

from collections.abc import Iterator

from scaling.agreement import largest_difference
from scaling.bench.harness import MAIN_JOB, Bench, Finding, memory_ratio, mesh_name, time_ratio, total_memory
from scaling.collect import efficiency
from scaling.runs import Run, grown_mesh

_SPIN_ORBIT = {"model": {"wannier90": "materials/fcc_pb_soc/fcc_pb_soc", "spin_degeneracy": 1}}
_MAX_GROWTH = 30


def two_ranks(bench: Bench) -> Iterator[Finding]:
    settings = {"solver": "auto", "symmetry": False}
    mesh, one = _job_of_at_least(bench, settings, bench.size(30.0, 0.0))
    for kind, mesh_on_two in (("strong", mesh), ("weak", grown_mesh(mesh, 2))):
        two = bench.run_once(MAIN_JOB, settings | {"kmesh": mesh_on_two}, ranks=2)
        reached = efficiency(one, two.kpoints, two.ranks, two.seconds)
        measured = (
            f"{reached:.0%} ({one.seconds:.1f} s on {mesh_name(mesh)}, {two.seconds:.1f} s on {mesh_name(mesh_on_two)})"
        )
        yield Finding(f"1 to 2 ranks, {kind}", measured, "efficiency ≥ 90%", reached >= 0.9)


def tenfold_mesh(bench: Bench) -> Iterator[Finding]:
    meshes = bench.mesh(52, 6), bench.mesh(112, 13)
    base, large = (bench.run(MAIN_JOB, {"kmesh": mesh, "solver": "projective"}) for mesh in meshes)
    work = f"ten times the k-points ({' to '.join(map(mesh_name, meshes))}), `projective`, time"
    yield time_ratio(work, large, base, 12)
    yield memory_ratio("the same, memory", large, base, 12)


def large_jobs(bench: Bench) -> Iterator[Finding]:
    for name, model, mesh in (("", {}, bench.mesh(256, 12)), (" with spin-orbit", _SPIN_ORBIT, bench.mesh(112, 8))):
        run = bench.run_once(MAIN_JOB, model | {"kmesh": mesh, "solver": "auto"})
        yield total_memory(f"fcc Pb{name} on {mesh_name(mesh)}, `auto`", run, 8)


def many_ranks(bench: Bench) -> Iterator[Finding]:
    ranks, settings = bench.size(256, 5), {"kmesh": bench.mesh(64, 12)}
    two, many = (bench.run_once(MAIN_JOB, settings, ranks=count) for count in (2, ranks))
    difference = largest_difference(two, many)
    measured = f"{difference:.0e}, in {many.seconds:.0f} s"
    yield Finding(f"`jobs/fcc_pb.yaml` on {ranks} ranks against 2", measured, "≤ 1e-9", difference <= 1e-9)


def _job_of_at_least(bench: Bench, settings: dict[str, object], seconds: float) -> tuple[list[int], Run]:
    """Grows the mesh until one rank needs that long, on this machine."""
    mesh = bench.mesh(48, 8)
    while (run := bench.run_once(MAIN_JOB, settings | {"kmesh": mesh}, ranks=1)).seconds < seconds:
        mesh = grown_mesh(mesh, min(1.2 * seconds / (run.seconds - run.stages["launch"]), _MAX_GROWTH))
    return mesh, run
