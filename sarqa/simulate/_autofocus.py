"""Phase gradient autofocus, after Wahl, Eichel, Ghiglia and Jakowatz."""

import numpy as np
from scipy import fft

from sarqa.numerics import Doubles, Pixels
from sarqa.simulate._hardware import phasor

_LINES = 32
_REACHES_PX = (8, 6, 4, 3)
"""Each round keeps this much of a line on each side of its brightest point."""


def autofocus_correction(spectrum: Pixels, weights: Doubles) -> Pixels:
    """Return the factor for each Doppler that sharpens an image, given its weighted 2-D spectrum.

    Like any autofocus, it follows whatever is bright, and leaves a small error of its own.
    """
    by_range = fft.ifft(spectrum, axis=0)
    power = np.abs(fft.ifft(by_range)) ** 2
    pointed = np.argsort(power.max(axis=1) / (power.mean(axis=1) + 1e-30))[-_LINES:]
    lines, size = by_range[pointed], spectrum.shape[1]
    frequency, weights = fft.fftshift(fft.fftfreq(size)), fft.fftshift(weights)

    error = np.zeros(size)
    for reach_px in _REACHES_PX:
        focused = fft.ifft(lines * phasor(-error))
        places = np.abs(focused).argmax(axis=1)[:, np.newaxis] + np.arange(size)
        centred = np.take_along_axis(focused, places % size, axis=1)
        centred[:, reach_px + 1 : -reach_px] = 0
        points = fft.fftshift(fft.fft(centred), axes=1)
        gradient = np.angle(np.sum(points[:, 1:] * points[:, :-1].conj(), axis=0))
        found = np.concatenate([[0], np.cumsum(gradient)])
        # A slope would only shift the image.
        found -= np.polyval(np.polyfit(frequency, found, 1, w=weights), frequency)
        error += fft.ifftshift(found)

    before, after = (np.sum(np.abs(fft.ifft(lines * phasor(-each))) ** 4) for each in (0, error))
    return phasor(-error * (after > before))
