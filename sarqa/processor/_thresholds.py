"""The tolerances of the receiver and the processor."""

from typing import Annotated

from pydantic import Field

from sarqa.products.fields import Number, StrictModel

_Tolerance = Annotated[Number, Field(gt=0, le=1000)]


class ProcessorThresholds(StrictModel):
    """The I/Q defaults pass ALOS and Sentinel-1, whose processors correct that much."""

    iq_gain_tolerance_db: _Tolerance = 0.5
    """How far the gains of I and Q may differ."""
    iq_phase_tolerance_deg: _Tolerance = 5.0
    """How far I and Q may be from a right angle."""
    iq_bias_tolerance_pct: _Tolerance = 25.0
    """Either channel's bias, as a share of the stronger one's standard deviation."""
    max_saturation_pct: _Tolerance = 10.0
    """The share of I and Q values that may lie at the converter's rails."""
    doppler_tolerance_pct: _Tolerance = 5.0
    """How far the Doppler centroid may lie from its stated value, as a share of the PRF."""
    doppler_rate_tolerance_pct: _Tolerance = 3.0
    """How far the Doppler rate that map drift finds may lie from the ephemeris's."""
    calibration_tolerance_db: _Tolerance = 1.0
    """How far a reflector may read from its RCS."""
    broadening_tolerance_pct: _Tolerance = 25.0
    """How much wider than the stated resolution a reflector may be."""
    texture_tolerance_pct: _Tolerance = 10.0
    """How far a patch's contrast, entropy, homogeneity or looks may move."""
