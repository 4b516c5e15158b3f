"""One job for each value of a key."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from kubompi.job import limits
from kubompi.job.plan import Job, Sweep
from kubompi.job.schema.messages import Origin, validated
from kubompi.job.schema.section import UnknownKey, as_data
from kubompi.job.syntax.keys import Key, Mistake, dotted, shown, split_key, value_at, with_value
from kubompi.job.syntax.values import expand_range, is_list, list_of, read_at, text


def build_sweep(data: Mapping[str, Any], origin: Origin, build: Callable[[Any, Origin], Job]) -> Sweep:
    """Every point is built here, so that a bad last value is refused before the first is computed."""
    key, given = read_at(_key_and_values, data["sweep"], "sweep")
    for replaced, setter in origin.replaced.items():
        if replaced[: len(key)] == key:
            raise Mistake(f"the sweep would overwrite {setter}; add --set sweep=null to run one point", "sweep", "key")
    base = {**data, "sweep": None}

    def point(value: Any) -> Any:
        return read_at(lambda _: with_value(base, key, value), None, "sweep", "key")

    if isinstance(given, Mapping):
        values = _range(given, key, point, origin)
    else:
        values = read_at(list_of(lambda value: value, "[0.01, 0.02]", limits.SWEEP_POINTS), given, "sweep", "values")
    jobs, canonical = list[Job](), []
    for value in values:
        job = build(point(value), origin.replacing(key, f"at the sweep value {shown(value)}"))
        jobs.append(_sharing_potentials(job, jobs[0]) if jobs else job)
        canonical.append(_canonical(jobs[-1].resolved, key, value))
    resolved = jobs[0].resolved | {"sweep": {"key": dotted(key), "values": canonical}}
    return Sweep(dotted(key), tuple(canonical), tuple(jobs), resolved)


def _sharing_potentials(job: Job, first: Job) -> Job:
    """Every rank gets every job, and a sweep of the concentration need hold the potentials only once."""
    if job.disorder and first.disorder and np.array_equal(job.disorder.potentials, first.disorder.potentials):
        return replace(job, disorder=replace(job.disorder, potentials=first.disorder.potentials))
    return job


def _key_and_values(section: Any) -> tuple[Key, Any]:
    names = ["key", "values"]
    for name in section if isinstance(section, Mapping) else ():
        if name not in names:
            raise UnknownKey(str(name), names)
    if any(value_at(section, (name,)) is None for name in names):
        raise Mistake("needs key and values, such as {key: temperature, values: [10, 20]}")
    key = read_at(lambda name: split_key(text(name)), section["key"], "key")
    if key[0] == "sweep":
        raise Mistake("a sweep cannot change itself; name another key", "key")
    return key, section["values"]


def _range(given: Mapping[str, Any], key: Key, point: Callable[[Any], Any], origin: Origin) -> tuple[Any, ...]:
    """The swept key reads the two ends, as only it knows their unit."""

    def read_end(value: Any) -> float:
        data = point(value)
        try:
            number = _canonical(as_data(validated(data)), key, value)
        except Mistake as mistake:
            raise origin.replacing(key, f"at the sweep value {shown(value)}").error(mistake) from None
        if isinstance(number, bool) or not isinstance(number, int | float):
            raise Mistake(f"{dotted(key)} does not take a number here; list the values instead")
        return number

    return read_at(lambda _: expand_range(given, read_end, limits.SWEEP_POINTS), None, "sweep", "values")


def _canonical(resolved: Any, key: Key, given: Any) -> Any:
    """A sweep value as the job understood it: 0.05 for `50 meV`."""
    value = value_at(resolved, key)
    if value is None and given is not None:
        raise Mistake(f"{dotted(key)} has no value of its own in the job; sweep {dotted(key[:-1])}", "sweep", "key")
    one_for_list = isinstance(value, list) and len(value) == 1 and not is_list(given)
    return value[0] if one_for_list else value
