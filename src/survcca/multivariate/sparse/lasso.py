"""Minimise ½ w′Rw − w′c + λ‖w‖₁ by coordinate descent, and choose λ by BIC."""

import math

import numpy as np

from survcca._support import Floats, bare_kernel, kernel

_MOST_SWEEPS, _STEPS, _SMALLEST_SHARE = 20_000, 30, 0.01
ROUGH, EXACT = 1e-5, 1e-11
_HOPELESS = 8  # variables' worth of BIC above the best, at which a path is left


@bare_kernel
def descend(block: Floats, slopes: Floats, w: Floats, penalty: float, tolerance: float) -> None:
    """From `w`, where `slopes` is c − Rw; both are kept so. Only the rows of the variables that
    move are read. After each whole sweep, those with weight settle first."""
    whole = True
    for _ in range(_MOST_SWEEPS):
        largest = 0.0
        for j in range(len(w)):
            if whole or w[j] != 0:
                row, free = block[j], slopes[j] + block[j, j] * w[j]
                change = math.copysign(max(abs(free) - penalty, 0.0), free) / row[j] - w[j]
                if change != 0:
                    w[j], largest = w[j] + change, max(largest, abs(change))
                    for k in range(len(w)):
                        slopes[k] -= change * row[k]
        if whole and largest < tolerance:
            return
        whole = largest < tolerance


@kernel
def path(block: Floats, target: Floats, most: int) -> tuple[Floats, Floats]:
    """Falling penalties, and the weights at each until `most` variables have any."""
    penalties = np.abs(target).max() * _SMALLEST_SHARE ** (np.arange(_STEPS) / (_STEPS - 1))
    weights, slopes, w = np.zeros((_STEPS, len(target))), target.copy(), np.zeros(len(target))
    for step in range(1, _STEPS):
        descend(block, slopes, w, penalties[step], ROUGH)
        weights[step] = w
        if np.count_nonzero(w) >= most:
            return penalties[: step + 1], weights[: step + 1]
    return penalties, weights


@kernel
def by_bic(block: Floats, target: Floats, variance: float, n: float) -> float:
    """The penalty of least n log(n f / (n − k)) + k log n, where k variables leave f of the
    target's `variance`."""
    largest, slopes, w = np.abs(target).max(), target.copy(), np.zeros(len(target))
    best, chosen = n * math.log(variance), largest
    for step in range(1, _STEPS):
        penalty = largest * _SMALLEST_SHARE ** (step / (_STEPS - 1))
        descend(block, slopes, w, penalty, ROUGH)
        k, left = np.count_nonzero(w), variance - (w * (target + slopes)).sum()
        if k > n / 2 or left <= 0:
            break
        bic = n * math.log(n * left / (n - k)) + k * math.log(n)
        if bic < best:
            best, chosen = bic, penalty
        elif bic > best + _HOPELESS * math.log(n):
            break
    return chosen
