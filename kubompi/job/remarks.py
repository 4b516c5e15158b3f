"""What reading a job has to tell the user, gathered as it goes."""

from dataclasses import dataclass, field
from pathlib import Path


@dataclass
class Remarks:
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    files: list[Path] = field(default_factory=list)
