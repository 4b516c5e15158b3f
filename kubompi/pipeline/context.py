"""What every stage is handed."""

from dataclasses import dataclass

from kubompi.job.plan import Job
from kubompi.monitor import Monitor
from kubompi.parallel.communicator import Communicator
from kubompi.units import conductivity_unit


@dataclass(frozen=True)
class Context:
    """Attributes:
    comm: the ranks that work on this stage together.
    spare_bytes: the memory that each of them may still take.
    """

    job: Job
    comm: Communicator
    monitor: Monitor
    spare_bytes: float

    @property
    def siemens(self) -> float:
        """The factor from a computed conductivity to one in `unit`."""
        return conductivity_unit(self.job.model.dimensions, self.job.model.spin_degeneracy)

    @property
    def unit(self) -> str:
        return "S" if self.job.model.dimensions == 2 else "S/m"

    @property
    def tolerance(self) -> float:
        """The share of the job's accuracy left to the integrals over q and energy."""
        return self.job.accuracy * (1.0 if self.job.kmesh else 0.65)
