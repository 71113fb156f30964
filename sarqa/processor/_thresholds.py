"""The tolerances of the receiver and the processor."""

from typing import Annotated

from pydantic import Field

from sarqa.products.fields import Number, StrictModel

_Tolerance = Annotated[Number, Field(gt=0, le=1000)]


class ProcessorThresholds(StrictModel):
    """ALOS and Sentinel-1 pass the I/Q defaults. Their processors correct errors of that size."""

    iq_gain_tolerance_db: _Tolerance = 0.5
    """How far the gains of I and Q may differ."""
    iq_phase_tolerance_deg: _Tolerance = 5.0
    """How far I and Q may be from a right angle."""
    iq_bias_tolerance_pct: _Tolerance = 25.0
    """How large either channel's bias may be, relative to the stronger one's standard deviation."""
    max_saturation_pct: _Tolerance = 10.0
    """The share of I and Q values that may be at the converter's limits."""
    doppler_tolerance_pct: _Tolerance = 5.0
    """How far the Doppler centroid may lie from its stated value, as a share of the PRF."""
    doppler_rate_tolerance_pct: _Tolerance = 3.0
    """How far the Doppler rate from map drift may differ from the rate from the ephemeris."""
    calibration_tolerance_db: _Tolerance = 1.0
    """How far a reflector's measured RCS may differ from its stated RCS."""
    broadening_tolerance_pct: _Tolerance = 25.0
    """How much wider than the stated resolution a reflector may be."""
    texture_tolerance_pct: _Tolerance = 10.0
    """How far the contrast or the grain of a patch's speckle may change."""
