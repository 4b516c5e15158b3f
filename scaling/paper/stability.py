"""How well the projective SVD recovers the singular values σ_m = b^m, m = 1 … 25, of a 3000 × 3000 matrix."""

from collections.abc import Callable

import numpy as np

from kubompi.arrays import Complex, Real, adjoint
from kubompi.bse.reference.pairwise import gram_schmidt
from kubompi.parallel.communicator import Communicator
from kubompi.parallel.tsqr import TallSkinnyQR
from scaling.paper.page import Page
from scaling.paper.workers import in_processes

RANK = 25
BASES = {"τ": (1 + 5**0.5) / 2, "2": 2.0, "3": 3.0, "4": 4.0}
TARGETS = {"τ": 1e-10, "2": 1e-10, "3": 1e-5}
PROJECTIVE = ("Gram-Schmidt", "TSQR")
_LEAVES = 8


def run(page: Page, quick: bool) -> None:
    size, samples = (200, 2) if quick else (3000, 5)
    names = list(BASES)[::-1]
    errors = dict(zip(BASES, in_processes(errors_of, [(name, size, samples) for name in names])[::-1], strict=True))
    rows = []
    for name, error in errors.items():
        largest = [f"{error[method].max():.1e}" for method in PROJECTIVE]
        lapack = f"{error['LAPACK'].max():.1e}" if "LAPACK" in error else ""
        rows.append([name, f"{BASES[name] ** (RANK - 1):.1e}", *largest, lapack])
        page.fill(f"stability.{name}", " / ".join(largest))
        for method in PROJECTIVE if name in TARGETS else ():
            worst, target = error[method].max(), TARGETS[name]
            page.target(f"stability of {method}, b = {name}", f"{worst:.1e}", f"under {target:g}", worst < target)
    page.table("stability", ["b", "σ₂₅/σ₁", *PROJECTIVE, "LAPACK's whole SVD"], rows)
    _draw(page, errors)


def errors_of(name: str, size: int, samples: int) -> dict[str, Real]:
    """(samples, RANK) for each method: the relative errors, from σ₁ up.

    LAPACK is slow. It gets the matrix that TSQR did worst on, where there is no target or the target is missed.
    """
    exact_m = BASES[name] ** np.arange(1, RANK + 1)
    values = np.array([_both_ways(*sample(exact_m, size, seed)) for seed in range(samples)])
    errors = {method: np.abs(values[:, number, ::-1] / exact_m - 1) for number, method in enumerate(PROJECTIVE)}
    if max(error_sm.max() for error_sm in errors.values()) >= TARGETS.get(name, 0.0):
        matrix_nn, _ = sample(exact_m, size, int(errors["TSQR"].max(axis=1).argmax()))
        errors["LAPACK"] = np.abs(np.linalg.svd(matrix_nn, compute_uv=False)[None, RANK - 1 :: -1] / exact_m - 1)
    return errors


def sample(exact_m: Real, size: int, seed: int) -> tuple[Complex, Complex]:
    """A matrix with these singular values, and the random columns to project it on."""
    p_nm, q_nm, probe_nm = np.random.default_rng(seed).uniform(-1, 1, (3, size, RANK, 2)) @ np.array([1, 1j])
    return np.linalg.qr(p_nm)[0] * exact_m @ adjoint(np.linalg.qr(q_nm)[0]), probe_nm


def _both_ways(matrix_nn: Complex, probe_nm: Complex) -> list[Real]:
    return [projective_values(matrix_nn, probe_nm, orthonormal) for orthonormal in (by_gram_schmidt, by_tsqr)]


def projective_values(matrix_nn: Complex, probe_nm: Complex, orthonormal: Callable[[Complex], Complex]) -> Real:
    """Falling, with a zero for each direction that was lost."""
    p_nm, q_nm = orthonormal(matrix_nn @ probe_nm), orthonormal(adjoint(adjoint(probe_nm) @ matrix_nn))
    values = np.linalg.svd(adjoint(p_nm) @ (matrix_nn @ q_nm), compute_uv=False)
    return np.pad(values, (0, RANK - len(values)))


def by_gram_schmidt(tall_nm: Complex) -> Complex:
    return gram_schmidt(Communicator(), tall_nm.T).T


def by_tsqr(tall_nm: Complex) -> Complex:
    qr = TallSkinnyQR(Communicator(), np.array_split(tall_nm, _LEAVES), RANK)
    return np.concatenate(list(qr.times(np.eye(RANK, dtype=complex))))


def _draw(page: Page, errors: dict[str, dict[str, Real]]) -> None:
    number_m = np.arange(1, RANK + 1)
    with page.figure("stability", 1, 3, sharey=True) as axes:
        for panel, method in zip(axes[0], (*PROJECTIVE, "LAPACK"), strict=True):
            for number, (name, error) in enumerate(errors.items()):
                if method not in error:
                    continue
                error_sm = np.maximum(error[method], np.finfo(float).eps / 2)
                panel.semilogy(number_m, error_sm.mean(axis=0), f"C{number}o-", markersize=3, label=f"b = {name}")
                panel.fill_between(number_m, error_sm.min(axis=0), error_sm.max(axis=0), color=f"C{number}", alpha=0.2)
            panel.set(title=method if method in PROJECTIVE else "LAPACK's whole SVD", xlabel="m, with σ = $b^m$")
            panel.grid(alpha=0.3)
        axes[0, 0].set_ylabel("relative error of σ")
        axes[0, 0].legend()
