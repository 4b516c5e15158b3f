"""What a field, a temperature, a frequency and a long mean free path add to the cost of a job."""

from collections.abc import Iterator

from scaling.bench.harness import CASES, MAIN_JOB, Bench, Finding, memory_ratio, mesh_name, time_ratio, total_memory

_CONCENTRATIONS = 0.02, 0.002, 0.0002
_LENGTHS = 70, 140, 350, 700, 3500
"""In Å, at the first concentration."""


def field(bench: Bench) -> Iterator[Finding]:
    job = CASES / bench.size("conserving_monolayer_pb_soc.yaml", "conserving_square.yaml")
    mesh, count = bench.mesh(256, 64, dimensions=2), bench.size(30, 2)
    settings = {"kmesh": mesh, "accuracy": bench.size(0.01, 0.1), "localization.q_points": None}
    settings |= {"localization.coherence_lengths": [1000, 3000, 10000]}
    fields = {"from": 0.001, "to": 1.0, "count": count, "spacing": "log"}
    without, with_fields = bench.run(job, settings), bench.run(job, settings | {"localization.magnetic_fields": fields})
    work = f"{count} fields × 3 l_φ against no field, `{job.stem}` on {mesh_name(mesh)}"
    yield time_ratio(work, with_fields, without, 10)
    yield total_memory("the same, memory", with_fields, 4)


def temperature(bench: Bench) -> Iterator[Finding]:
    mesh = bench.mesh(112, 12)
    cold, warm = (bench.run(MAIN_JOB, {"kmesh": mesh, "localization": None, "temperature": t}) for t in (0, 300))
    yield time_ratio(f"Drude and ladder at 300 K against 0 K, fcc Pb on {mesh_name(mesh)}", warm, cold, 15)


def optics(bench: Bench) -> Iterator[Finding]:
    mesh, counts = bench.mesh(64, 8), bench.size((5, 50), (2, 4))
    spectra = [{"photon_energies": {"from": 0.02, "to": bench.size(1.0, 0.1), "count": count}} for count in counts]
    few, many = (bench.run(MAIN_JOB, spectrum | {"kmesh": mesh, "localization": None}) for spectrum in spectra)
    yield time_ratio(f"{counts[1]} photon energies against {counts[0]}, fcc Pb on {mesh_name(mesh)}", many, few, 10)


def dilute(bench: Bench) -> Iterator[Finding]:
    concentrations = bench.size(_CONCENTRATIONS, (0.1, 0.05))
    settings = {"kmesh": "auto", "solver": "auto", "accuracy": bench.size(0.01, 0.2)}
    runs = []
    for concentration in concentrations:
        lengths = [length * _CONCENTRATIONS[0] / concentration for length in _LENGTHS]
        sample = {"impurities.0.concentration": concentration, "localization.coherence_lengths": lengths}
        runs.append(bench.run(MAIN_JOB, settings | sample))
    for concentration, run in zip(concentrations[1:], runs[1:], strict=True):
        work = f"fcc Pb at c = {concentration:g} against {concentrations[0]:g}, `kmesh: auto`, time"
        yield time_ratio(work, run, runs[0], 5)
        yield memory_ratio("the same, memory", run, runs[0], 3)
