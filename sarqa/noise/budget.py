"""Predict the noise floor from the radar equation."""

import math
from typing import Annotated

from pydantic import Field
from scipy.constants import Boltzmann, speed_of_light

from sarqa.numerics import from_db, to_db
from sarqa.products import Metadata
from sarqa.products.fields import Decibels, Number, StrictModel

_Positive = Annotated[Number, Field(ge=1e-12, le=1e15)]
_Loss = Annotated[Number, Field(ge=0, le=100)]


class NoiseBudget(StrictModel):
    """The terms of the radar equation that do not change from product to product."""

    average_power_w: _Positive
    """The transmitter's average power."""
    antenna_gain_db: Decibels
    """The one-way gain of the antenna."""
    velocity_m_per_s: _Positive
    """The platform's speed across the line of sight."""
    noise_figure_db: _Loss
    """The noise figure of the radar's receiver."""
    wavelength_m: _Positive | None = None
    """If this is absent, the product's wavelength is used."""
    bandwidth_hz: _Positive | None = None
    """If this is absent, the bandwidth is computed from the product's range resolution."""
    radar_loss_db: _Loss = 0.0
    """The losses in the radar's hardware."""
    atmospheric_loss_db_per_km: _Loss = 0.0
    """The two-way loss for each km of slant range."""
    range_loss_db: _Loss = 0.0
    """The loss in range processing, mostly from the window."""
    azimuth_loss_db: _Loss = 0.0
    """The loss in azimuth processing, mostly from the window."""
    range_window_factor: _Positive = 1.0
    """The impulse response's width times the bandwidth: 1.18 for a −35 dB Taylor window."""
    azimuth_window_factor: _Positive = 1.0
    """The same factor as `range_window_factor`, for the window in azimuth."""
    temperature_k: _Positive = 290.0
    """The reference temperature of the noise."""

    def lacks(self, metadata: Metadata) -> list[str]:
        """Return the metadata keys that the budget needs and the product does not state."""
        keys = ["slant_range_m", "grazing_deg"]
        if self.wavelength_m is None:
            keys.append("wavelength_m")
        if self.bandwidth_hz is None:
            keys.append("range_resolution_m")
        return metadata.lacks(*keys)

    def ner_db(self, metadata: Metadata) -> float:
        """Return the NER at a product's range and grazing. Raise `MetadataError` if it lacks them.

        256π³·kT/c · R³·v·cos ψ · B·F·L_radar·L_atmos / (P·G²·λ³) · L_r·L_a / (a_wr·a_wa)
        """
        metadata.require(*self.lacks(metadata), to="apply the noise budget")
        stated = metadata.stated()
        range_m, grazing_deg = stated["slant_range_m"], stated["grazing_deg"]
        wavelength_m = self.wavelength_m or stated["wavelength_m"]
        bandwidth_hz = self.bandwidth_hz or (
            self.range_window_factor * speed_of_light / (2 * stated["range_resolution_m"])
        )

        thermal = 256 * math.pi**3 * Boltzmann * self.temperature_k * bandwidth_hz / speed_of_light
        signal = self.average_power_w * wavelength_m**3 / self.velocity_m_per_s
        windows = self.range_window_factor * self.azimuth_window_factor
        losses_db = self.noise_figure_db + self.radar_loss_db
        losses_db += self.range_loss_db + self.azimuth_loss_db
        losses_db += self.atmospheric_loss_db_per_km * float(range_m) / 1000
        gains_db = to_db(signal * windows) + 2 * self.antenna_gain_db
        return to_db(thermal) + _geometry_db(range_m, grazing_deg) + losses_db - gains_db


def geometry_term_db(metadata: Metadata) -> float | None:
    """Return R³·cos ψ in dB, the NER's geometry term, or None if range or grazing is unknown."""
    if metadata.slant_range_m is None or metadata.grazing_deg is None:
        return None
    return _geometry_db(metadata.slant_range_m, metadata.grazing_deg)


def _geometry_db(slant_range_m: float, grazing_deg: float) -> float:
    return to_db(slant_range_m**3 * math.cos(math.radians(grazing_deg)))


def total_noise_db(ner_db: float, mnr_db: float | None, scene_db: float) -> float:
    """Return the total noise, NER + MNR·σ̄0, which is the level of a shadow."""
    if mnr_db is None:
        return ner_db
    return to_db(from_db(ner_db) + from_db(mnr_db + scene_db))
