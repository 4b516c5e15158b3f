"""Output that survives any locale, and a reader who has gone away."""

import codecs
import io
import os
import sys
import unicodedata
from typing import TextIO

# fmt: off
_SPELLINGS = {
    "Å": "A", "Ω": "Ohm", "µ": "u", "μ": "mu", "ħ": "hbar", "²": "^2", "³": "^3", "⁰": "0", "±": "+-", "×": "x",
    "−": "-", "·": "*", "…": "...", "‖": "|", "→": "->", "≤": "<=", "≥": ">=", "≈": "~", "½": "1/2", "†": "+",
}
# fmt: on


def prepare_streams() -> None:
    codecs.register_error("spell", _spell_out)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="spell")


def say(text: str) -> None:
    """Write results to stdout."""
    _write(sys.stdout, text + "\n")


def tell(line: str, end: str = "\n") -> None:
    """Write progress, a warning or an error to stderr."""
    _write(sys.stderr, line + end)


def _write(stream: TextIO, text: str) -> None:
    """A closed pipe, or a log on a full disk, is no reason to lose a calculation."""
    try:
        stream.write(text)
        stream.flush()
    except OSError as error:
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
        if stream is sys.stdout and not isinstance(error, BrokenPipeError):
            tell(f"warning: the standard output is cut short ({error.strerror})")


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    return "".join(map(_in_ascii, error.object[error.start : error.end])), error.end


def _in_ascii(character: str) -> str:
    if character in _SPELLINGS:
        return _SPELLINGS[character]
    if (name := unicodedata.name(character, "")).startswith("GREEK"):
        return name.split()[-1].capitalize() if "CAPITAL" in name else name.split()[-1].lower()
    return unicodedata.normalize("NFKD", character).encode("ascii", "ignore").decode() or "?"
