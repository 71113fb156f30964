"""The entry points that compare two passes."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from sarqa.ccd._overlap import Overlap
from sarqa.ccd._own_ccd import OwnCcd
from sarqa.ccd.figures import CoherenceEstimator
from sarqa.ccd.kernel import HIGH_SNR_LOW_CCD, LOW_SNR
from sarqa.ccd.pair import ImagePair
from sarqa.ccd.part import PartPair
from sarqa.ccd.result import CcdMaps, CcdResult, CcdThresholds, Method
from sarqa.ccd.tiled import TiledPair
from sarqa.noise import NerResult
from sarqa.products import Image, MetadataError
from sarqa.products.coherence_file import CoherenceFile
from sarqa.products.compact import CompactCopy
from sarqa.products.file import require_raster
from sarqa.products.raster import Raster, load_if_small
from sarqa.products.tiles import full_window
from sarqa.signs.sign import Estimate

PreparedPair = ImagePair | TiledPair | PartPair


def measure_ccd(
    reference: Raster,
    repeat: Raster,
    *,
    window_px: int | None = None,
    method: Method = "guarded",
    thresholds: CcdThresholds | None = None,
    coherence: ArrayLike | CoherenceFile | None = None,
    ner_db: float | None = None,
    mnr_db: float | None = None,
) -> CcdResult:
    """Compare two passes. Raise `ProductError` if they cannot be compared.

    Unless the repeat is marked `coregistered`, the pair is first registered and trimmed to its
    common band. `coherence` is the radar's own CCD image, to judge in place of a computed one.
    `ner_db` (if the repeat states none) and `mnr_db` affect only `allowed_coherence`.
    Large files are read a tile at a time.
    """
    require_raster(reference, repeat)
    meter = CoherenceEstimator(method, thresholds or CcdThresholds(), window_px)
    return prepare_pair(reference, repeat, meter, coherence).measure(ner_db, mnr_db)


def map_ccd(
    reference: Raster,
    repeat: Raster,
    *,
    window_px: int | None = None,
    method: Method = "guarded",
    thresholds: CcdThresholds | None = None,
    coherence: ArrayLike | CoherenceFile | None = None,
    ner_db: float | None = None,
    mnr_db: float | None = None,
) -> CcdMaps:
    """Work like `measure_ccd`, but wholly in memory, and also return the coherence and masks."""
    require_raster(reference, repeat)
    meter = CoherenceEstimator(method, thresholds or CcdThresholds(), window_px)
    own_ccd = OwnCcd.of(coherence, repeat.shape)
    _require_phase(reference, repeat, own_ccd)
    pair = _pair_in_memory(reference.read(), repeat.read(), meter, own_ccd)
    return measure_with_maps(pair, ner_db, mnr_db)


def measure_with_maps(
    pair: ImagePair, ner_db: float | None = None, mnr_db: float | None = None
) -> CcdMaps:
    """Measure a pair in memory, and keep its coherence image and both masks."""
    image = np.full(pair.aligned.repeat.shape, np.nan, np.float32)
    classes = np.zeros(pair.aligned.repeat.shape, np.uint8)
    return CcdMaps(
        result=pair.measure(ner_db, mnr_db, coherence_out=image, class_out=classes),
        coherence=image,
        low_snr=classes == LOW_SNR,
        high_snr_low_ccd=classes == HIGH_SNR_LOW_CCD,
    )


def prepare_pair(
    reference: Raster | CompactCopy,
    repeat: Raster,
    meter: CoherenceEstimator,
    coherence: ArrayLike | CoherenceFile | None = None,
) -> PreparedPair:
    """Return a pair that is ready to measure: in memory if both images fit, otherwise tiled."""
    if isinstance(reference, CompactCopy):
        if reference.part:
            return PartPair(reference, load_if_small(repeat), meter)
        reference = reference.image
    own_ccd = OwnCcd.of(coherence, repeat.shape)
    _require_phase(reference, repeat, own_ccd)
    if own_ccd and not (repeat.metadata.coregistered and reference.shape == repeat.shape):
        # The reference is needed only for its shadows, and the repeat has the same ones.
        reference = repeat
    same = reference is repeat
    repeat = load_if_small(repeat)
    reference = repeat if same else load_if_small(reference)
    if isinstance(reference, Image) and isinstance(repeat, Image):
        return _pair_in_memory(reference, repeat, meter, own_ccd)
    return TiledPair(reference, repeat, meter, own_ccd)


def _require_phase(reference: Raster, repeat: Raster, own_ccd: OwnCcd | None) -> None:
    if own_ccd is None and (reference.metadata.detected or repeat.metadata.detected):
        raise MetadataError(
            "a detected image has no phase, so coherence takes the radar's own CCD image: give "
            "it as coherence_path",
            missing=["coherence_path"],
        )


def _pair_in_memory(
    reference: Image, repeat: Image, meter: CoherenceEstimator, own_ccd: OwnCcd | None
) -> ImagePair:
    if own_ccd is None:
        overlap = Overlap.of(reference, repeat)
        shift_px = overlap.shift_px(reference.metadata, repeat.metadata) if overlap else (0, 0)
        return ImagePair(reference, repeat, meter, expected_shift_px=shift_px, overlap=overlap)
    return ImagePair(reference, repeat, meter, own_ccd[full_window(repeat.shape)])


def with_box_repeated(result: CcdResult, pair: PreparedPair, ner: NerResult | None) -> CcdResult:
    """Add the sign that says how much of the power in the repeat's noise box is in both images."""
    if ner is None or ner.box is None or result.own_ccd:
        return result
    share = pair.coherent_share(ner.box, result)
    if share is None:
        return result
    repeated = Estimate(round(100 * share, 1))
    return replace(result, signs={**result.signs, "box_repeated_pct": repeated})
