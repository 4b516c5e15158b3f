"""Everything that a job asks for, on one choice of k-points."""

import numpy as np

from kubompi.medium.green import Medium
from kubompi.medium.start import Start
from kubompi.pipeline.context import Context
from kubompi.pipeline.fermi_level import Level, record_conductivities, record_medium, solve_fermi_level
from kubompi.pipeline.interference import interfere
from kubompi.pipeline.localization import record_localization
from kubompi.pipeline.sampling import Sampling
from kubompi.pipeline.validity import check_disorder, check_mesh
from kubompi.results.result import Result


def calculate(context: Context, sampling: Sampling, start: Start | Medium | None = None) -> tuple[Result, Level]:
    """The result, and the metal at the chemical potential."""
    job, result = context.job, Result()
    level = solve_fermi_level(context, sampling, start)
    record_medium(context, result, level)
    record_conductivities(context, result, level)
    check_mesh(context, level)
    check_disorder(context, level)
    if job.localization is not None:
        lengths, fields = np.array(job.localization.coherence_lengths), np.array(job.localization.magnetic_fields)
        record_localization(context, result, level, lengths, fields, interfere(context, level, lengths, fields))
    return result, level
