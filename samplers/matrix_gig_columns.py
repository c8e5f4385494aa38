"""The normal half of the MGIG's block Gibbs sweep: the columns of B in Z = B diag(a) B^H.

For column i, let R be the rows below i, S = (B_RR diag(a_R) B_RR^H)^-1, and U be tau with the columns before
i eliminated. Then B_Ri ~ CN(P^-1 (S U_Ri - a_i rho_Ri), P^-1), where P = a_i rho_RR + U_ii S.
"""

import numpy as np

from sepzoo.samplers import linalg
from sepzoo.samplers.jit import kernel
from sepzoo.samplers.linalg import factor_in_place


@kernel
def _draw_column(
    i: int, inverse: np.ndarray, rho: np.ndarray, reduced: np.ndarray, precision: np.ndarray, out: np.ndarray
) -> bool:
    """Turn the noise in out[i+1:, i] into the draw. `inverse` is that of Z's Cholesky factor; U `reduced`."""
    size = len(rho)
    weight = 1 / inverse[i, i].real ** 2
    # Column i of `precision` is free, and holds the right-hand side.
    for r in range(i + 1, size):
        pull = -weight * rho[r, i]
        for c in range(i + 1, size):
            entry = 0j
            for k in range(max(r, c), size):
                entry += inverse[k, r].conjugate() * inverse[k, c]
            pull += entry * reduced[c, i]
            precision[r, c] = weight * rho[r, c] + reduced[i, i].real * entry
        precision[r, i] = pull
    if not factor_in_place(precision, i + 1):
        return False
    for r in range(i + 1, size):
        for c in range(i + 1, r):
            precision[r, i] -= precision[r, c] * precision[c, i]
        precision[r, i] *= 1 / precision[r, r].real
    for r in range(size - 1, i, -1):
        total = precision[r, i] + out[r, i]
        for c in range(r + 1, size):
            total -= precision[c, r].conjugate() * out[c, i]
        out[r, i] = total * (1 / precision[r, r].real)
    return True


@kernel
def _sweep(
    inverse: np.ndarray,
    rho: np.ndarray,
    tau: np.ndarray,
    work: np.ndarray,
    columns: np.ndarray,
    diagonals: np.ndarray,
) -> bool:
    size = rho.shape[1]
    reduced, precision = work[0], work[1]
    for n in range(len(rho)):
        unit = columns[n]
        for r in range(size):
            for c in range(size):
                reduced[r, c] = tau[n, r] if r == c else 0.0
        for i in range(size):
            if not _draw_column(i, inverse[n], rho[n], reduced, precision, unit):
                return False
            for r in range(i + 1, size):
                remainder = reduced[r, i] - unit[r, i] * reduced[i, i]
                for c in range(i + 1, size):
                    reduced[r, c] -= unit[r, i] * reduced[i, c] + remainder * unit[c, i].conjugate()
            quadratic = 0.0
            for r in range(i, size):
                for c in range(i, size):
                    quadratic += (unit[r, i].conjugate() * rho[n, r, c] * unit[c, i]).real
            diagonals[0, n, i] = max(quadratic, 0.0)
            diagonals[1, n, i] = max(reduced[i, i].real, 0.0)
    return True


def draw_columns(
    factor: np.ndarray, rho: np.ndarray, tau: np.ndarray, noise: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Draw B, and return it with the diagonals of B^H rho B and B^-1 diag(tau) B^-H.

    `factor` (Z's Cholesky factor) and `rho` are (batch, M, M), `tau` (batch, M), `noise` (batch, M(M-1)/2).
    """
    size = factor.shape[-1]
    identity = np.eye(size, dtype=np.complex128)
    columns = np.tile(identity, (len(factor), 1, 1))
    columns[:, *np.tril_indices(size, -1)] = noise
    diagonals = np.empty((2, *tau.shape))
    work = np.empty((2, size, size), np.complex128)
    if not _sweep(linalg.solve_lower(factor, identity), rho, tau, work, columns, diagonals):
        raise ValueError("rho and tau are too near singular together; add to the diagonal of one of them")
    return columns, diagonals[0], diagonals[1]
