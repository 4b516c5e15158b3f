"""Tabulates and plots a study: time per stage, efficiency and memory, as measured and as replayed."""

import argparse
import sys
from dataclasses import dataclass
from pathlib import Path

from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from scaling.agreement import largest_difference
from scaling.point import Point, Study, measured_points, recorded_runs, traces_of
from scaling.replay import Network, read_traces, replay
from scaling.runs import MeasurementError, Run, over_points


@dataclass(frozen=True)
class Timing:
    """Efficiency is the work per rank-second, relative to the fewest ranks."""

    ranks: int
    stages: dict[str, float]
    efficiency: float

    @property
    def seconds(self) -> float:
        return sum(self.stages.values())


def timings_of(study: Study, runs: list[Run], stages: list[dict[str, float]]) -> list[Timing]:
    rates = [study.work(run) / run.ranks / sum(seconds.values()) for run, seconds in zip(runs, stages, strict=True)]
    return [Timing(run.ranks, seconds, rate / rates[0]) for run, seconds, rate in zip(runs, stages, rates, strict=True)]


def replayed_timings(study: Study, folder: Path, runs: list[Run], network: Network) -> list[Timing]:
    if any(over_points(run.summary["layout"]["threads"]).max() > 1 for run in runs):
        raise MeasurementError("a trace adds up the time of a rank's threads. Record with parallel.threads: 1")
    stages = [replay(read_traces(traces_of(folder, run.ranks), run.ranks), network) for run in runs]
    return timings_of(study, runs, stages)


def print_replayed(
    study: Study, runs: list[Run], projected: list[Timing], measured: list[Timing], network: Network
) -> None:
    print(f"replay with a core for each rank and a network of {network}: a projection, not a measurement")
    print("ranks   seconds  efficiency  of measured  difference  longest stage")
    seconds = {timing.ranks: timing.seconds for timing in measured}
    for run, timing in zip(runs, projected, strict=True):
        check = f"{timing.seconds / seconds[timing.ranks]:.2f}" if timing.ranks in seconds else "-"
        longest = max(timing.stages, key=timing.stages.__getitem__)
        figures = f"{timing.ranks:5d} {timing.seconds:9.2f} {timing.efficiency:11.1%} {check:>12}"
        print(f"{figures} {_difference(study, runs[0], run):>11}  {longest}")


def _difference(study: Study, first: Run, run: Run) -> str:
    return f"{largest_difference(first, run):.1e}" if study.kind == "strong" and run is not first else "-"


def print_measured(study: Study, points: list[Point], measured: list[Timing]) -> None:
    print(f"{study.kind} scaling of {Path(study.job).name}, measured on {points[0].hardware}")
    print("ranks    k-points   seconds  efficiency  MB/rank  messages   MB sent  difference")
    timings = {timing.ranks: f"{timing.seconds:9.2f} {timing.efficiency:11.0%}" for timing in measured}
    for run in (point.run for point in points):
        traffic = run.summary["traffic"].values()
        messages, size = (sum(over_points(stage[key]).sum() for stage in traffic) for key in ("messages", "bytes"))
        difference = _difference(study, points[0].run, run)
        print(
            f"{run.ranks:5d} {run.kpoints:11d} {timings.get(run.ranks, 'oversubscribed'):>21} "
            f"{run.rank_bytes / 1e6:8.0f} {messages:9.0f} {size / 1e6:9.2f} {difference:>11}"
        )
    if missing := sorted(set(study.ranks) - {point.run.ranks for point in points}):
        print(f"not finished: {', '.join(map(str, missing))} ranks")


def draw(title: str, runs: list[Run], measured: list[Timing], projected: list[Timing], network: Network) -> Figure:
    figure = Figure(figsize=(13, 4.4), layout="constrained")
    time, gain, memory = figure.subplots(1, 3)
    stages = list(dict.fromkeys(stage for timing in measured + projected for stage in timing.stages))
    for timings, style in ((measured, "o-"), (projected, "x--")):
        ranks = [timing.ranks for timing in timings]
        time.plot(ranks, [timing.seconds for timing in timings], f"k{style}", label="total")
        for number, stage in enumerate(stages):
            seconds = [timing.stages.get(stage, 0.0) for timing in timings]
            time.plot(ranks, seconds, style, color=f"C{number}", label=stage)
        gain.plot(ranks, [100 * timing.efficiency for timing in timings], f"k{style}")
    memory.plot([run.ranks for run in runs], [run.rank_bytes / 1e6 for run in runs], "ko-")
    time.set(ylabel="wall time (s)", yscale="log")
    gain.set(ylabel="efficiency (%)", ylim=(0, 110 * max(timing.efficiency for timing in measured + projected)))
    memory.set(ylabel="peak memory per rank (MB)", ylim=(0, 1.1e-6 * max(run.rank_bytes for run in runs)))
    for axes in (time, gain, memory):
        axes.set_xscale("log", base=2)
        axes.set_xlabel("ranks")
        axes.xaxis.set_major_formatter("{x:g}")
    handles = [*time.lines[: 1 + len(stages)]]
    if projected:
        handles.append(Line2D([], [], color="k", linestyle="--", label=f"replay for {network}: a projection"))
    figure.legend(handles=handles, loc="outside lower center", ncols=min(len(handles), 8), frameon=False)
    figure.suptitle(title, parse_math=False)
    return figure


def collect(folder: Path, network: Network) -> None:
    study, points, recorded = Study.load(folder), measured_points(folder), recorded_runs(folder)
    if not points and not recorded:
        raise MeasurementError(f"no point of the study in {folder} has finished")
    runs, timed = [point.run for point in points] or recorded, [x.run for x in points if not x.oversubscribed]
    measured = timings_of(study, timed, [run.stages for run in timed])
    projected = replayed_timings(study, folder, recorded, network)
    if points:
        print_measured(study, points, measured)
    if recorded:
        print_replayed(study, recorded, projected, measured, network)
    if measured or projected:
        title = f"{study.kind.capitalize()} scaling of {Path(study.job).name}"
        draw(title, runs, measured, projected, network).savefig(folder / "scaling.png", dpi=130)
        print(f"\nfigure: {folder / 'scaling.png'}")


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m scaling.collect", description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--latency", type=float, default=2.0, help="of the network, in µs (default: %(default)s)")
    parser.add_argument("--bandwidth", type=float, default=10.0, help="per rank, in GB/s (default: %(default)s)")
    options = parser.parse_args(arguments)
    if not (options.latency >= 0 and options.bandwidth > 0):
        parser.error("--latency cannot be negative, and --bandwidth must be positive")
    try:
        collect(options.folder, Network(options.latency * 1e-6, options.bandwidth * 1e9))
    except MeasurementError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    return 0


if __name__ == "__main__":
    sys.exit(main())
