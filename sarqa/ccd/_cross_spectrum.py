"""The cross-spectrum that all range lines of a pair have in common.

Its phase is the repeat's phase error. Each line is a row here, so azimuth runs along the rows.
"""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from sarqa.numerics import Pixels

Complexes = NDArray[np.complex128]

STRIP_LINES = 32
BLOCK_PX = 8
"""Relief is taken to give each square of this side one phase."""
_ROUNDS = 5
_SHARP = 0.7
"""If the blocks' mean γ² reaches this, the phase error has been found."""
_CLEAR_GAIN = 1.3
"""The rounds count only if they raise the blocks' mean γ² by this factor."""
_LEAST_GAIN = 1.05
"""After the first two, they end with one that gains less than this."""


def strongest_common(references: Iterable[Pixels], spectra: Pixels) -> Complexes:
    """`spectra` are the repeat's. Of several forms of the reference, the best match is taken."""
    candidates = ((lines, _over_flat_ground(lines, spectra)) for lines in references)
    lines, common = max(candidates, key=lambda candidate: float(np.linalg.norm(candidate[1])))
    if len(lines) >= 2 * BLOCK_PX and lines.shape[1] >= BLOCK_PX:
        common = _over_relief(lines, spectra, common)
    return common.astype(np.complex128)


def _over_flat_ground(reference: Pixels, spectra: Pixels) -> Pixels:
    """Each strip of range may have a phase of its own. The SVD finds what they have in common."""
    cross = _cross(reference, spectra)
    strips = [cross[top : top + STRIP_LINES].sum(0) for top in range(0, len(cross), STRIP_LINES)]
    _, strength, common = np.linalg.svd(strips, full_matrices=False)
    return np.asarray(float(strength[0]) * common[0])


def _over_relief(reference: Pixels, spectra: Pixels, common: Pixels) -> Pixels:
    """Relief hides a strong blur, and the blur hides the relief, so each is found from the other.

    Each round refocuses the repeat, gives the reference the local phase that then shows, and takes
    the cross-spectrum again. The rounds use the odd and the even rows of blocks in turn. So each
    is judged on ground that it was not fitted to, and unrelated images gain nothing.
    """
    rows = [values.reshape(-1, BLOCK_PX, values.shape[1]) for values in (reference, spectra)]
    best = common
    fits: list[float] = []
    for number in range(_ROUNDS):
        lines, own_spectra = (values[number % 2 :: 2] for values in rows)
        correction = np.exp(-1j * np.angle(common))
        local = _block_coherences(lines, fft.ifft(own_spectra * correction, overwrite_x=True))
        fit = float(np.mean(np.abs(local[local != 0]) ** 2)) if local.any() else 0.0
        if fits and fit > max(_CLEAR_GAIN * fits[0], *fits):
            best = common
        if fit > _SHARP or (number > 1 and fit < _LEAST_GAIN * fits[-1]):
            break
        fits.append(fit)
        block = np.minimum(np.arange(lines.shape[2]) // BLOCK_PX, local.shape[1] - 1)
        turned = lines * local.take(block, axis=1)[:, np.newaxis]
        common = _cross(turned, own_spectra).sum(axis=(0, 1))
    return best


def _cross(reference: Pixels, spectra: Pixels) -> Pixels:
    cross: Pixels = np.conj(fft.fft(reference))
    cross *= spectra
    return cross


def _block_coherences(reference: Pixels, repeat: Pixels) -> Pixels:
    """Return the repeat's complex coherence with the reference, for rows of blocks."""
    blocks = reference.shape[2] // BLOCK_PX

    def sums(first: Pixels, second: Pixels) -> Pixels:
        columns = np.sum(first * second.conj(), axis=1)[:, : blocks * BLOCK_PX]
        return np.asarray(columns.reshape(-1, blocks, BLOCK_PX).sum(axis=2))

    powers = np.sqrt(sums(reference, reference).real) * np.sqrt(sums(repeat, repeat).real)
    return np.asarray(sums(repeat, reference) / np.where(powers > 0, powers, np.inf))
