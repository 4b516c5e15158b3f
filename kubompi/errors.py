"""The ways a run can end early, each with its exit status."""


class KubompiError(Exception):
    """An expected failure: its message names the cause and the cure, and needs no traceback."""

    status = 1


class InputError(KubompiError):
    """The job, a model file or an option is wrong."""

    status = 2


class CalculationError(KubompiError):
    """The input is well formed, but the calculation cannot give a result for it."""

    status = 1


class Interrupted(KubompiError):
    """The run was asked to stop, and saved what it had finished."""

    status = 75
