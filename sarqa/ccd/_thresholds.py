"""The thresholds by which a pair is judged."""

from typing import Annotated

from pydantic import Field

from sarqa.products.fields import Decibels, Number, StrictModel

_Coherence = Annotated[Number, Field(ge=0, le=1)]


class CcdThresholds(StrictModel):
    """The thresholds of the CCD check.

    The defaults are Raynal and Bickel's, for fine resolution at short range.
    """

    dark_threshold_db: Decibels = -25.0
    """Ground with a lower σ0, in either image, is low-SNR."""
    low_coherence: _Coherence = 0.6
    """A pixel with less coherence is dark in the CCD image."""
    required_coherence: _Coherence = 0.6
    """The mean coherence that a pair must reach."""
    share_threshold_pct: Annotated[Number, Field(ge=0, le=100)] = 20.0
    """The limit on the share of bright but incoherent pixels, and on its rise over the baseline."""
    window_cells: Annotated[Number, Field(ge=2, le=50)] = 5.0
    """The side of the coherence window, in resolution cells."""
