"""Measure an image's noise floor, and compare it with the expected one."""

import math
from dataclasses import replace

from sarqa.noise import _guarded, _paper
from sarqa.noise._border import may_be_border
from sarqa.noise._bound import bound_noise
from sarqa.noise._denoised import noise_was_subtracted
from sarqa.noise._grid import BlockGrid
from sarqa.noise._guards import MIN_CONTRAST_DB
from sarqa.noise._lost import without_lost_echoes
from sarqa.noise._result import DarkBox, ExpectedSource, Method, NerResult, NoDarkRegionError
from sarqa.noise._shadow import detect_shadow
from sarqa.noise._uncertainty import uncertainty_db
from sarqa.noise.budget import total_noise_db
from sarqa.noise.limits import NO_EXPECTATION, Limits, NerVerdict, is_possible
from sarqa.noise.stated import PLAUSIBLE_SCENE_DB, file_noise_db
from sarqa.numerics import from_db, to_db
from sarqa.products.file import require_raster
from sarqa.products.raster import Raster, load_if_small

MIN_CELLS = 4000
TOLERANCE_DB = 3.0
FILTER_PX = 15

_MNR_ERROR_DB = 0.5
"""A stated MNR may be wrong by this much."""
_MIN_ADDITIVE_SHARE = 0.1
"""If less of the total noise is additive, the multiplicative noise hides the NER."""


def measure_ner(
    image: Raster,
    *,
    min_cells: int = MIN_CELLS,
    method: Method = "guarded",
    expected_ner_db: float | None = None,
    tolerance_db: float = TOLERANCE_DB,
    max_ner_db: float | None = None,
    mnr_db: float | None = None,
    filter_px: int = FILTER_PX,
    block_cells: int | None = None,
) -> NerResult:
    """Find a box of `min_cells` resolution cells in a dark region and average its σ0.

    The expected NER is the first of these that exists: the image's own `expected_ner_db`, the
    argument of that name, and the file's noise polynomial. For an uncalibrated image the file's
    comes first, because only that is in its units. `filter_px` is the side of the paper method's
    median filter. The default method reads large files tile by tile. It searches blocks that suit
    a box of `block_cells`, which is `min_cells` unless a quicker search is wanted.
    """
    require_raster(image)
    if min_cells < 1 or not tolerance_db > 0:
        raise ValueError("min_cells and tolerance_db must be positive")
    if filter_px < 1 or filter_px % 2 == 0:
        raise ValueError("filter_px must be odd and positive")
    if method not in ("guarded", "paper"):
        raise ValueError(f"method must be 'guarded' or 'paper', not {method!r}")

    image = image.read() if method == "paper" else load_if_small(image)
    grid = BlockGrid.of(image, block_cells or min_cells)
    if method == "guarded":
        grid = without_lost_echoes(image, grid)
    result = NerResult(
        scene_mean_db=to_db(grid.scene_mean),
        valid_pct=grid.valid_pct,
        lost_pct=grid.lost_pct or None,
        calibrated=image.calibration.calibrated,
        calibration_source=image.calibration.source,
        method=method,
    )
    result = _with_floor(result, image, grid, min_cells, filter_px)
    result, remark = _with_expectation(result, image, expected_ner_db)
    if method == "guarded":
        result = _unless_from_a_border(result, image, grid, min_cells)

    problem = _calibration_problem(result)
    result = replace(result, trustworthy=problem is None and result.shows_noise)
    if result.expected_ner_db is not None and result.trustworthy:
        result = _with_detectability(result, grid, result.expected_ner_db, mnr_db)
    if result.expected_is_relative:
        # The reading and the file's noise are both pixel power. The maximum is σ0.
        problem, max_ner_db = None, None
    limits = Limits(result.expected_ner_db, tolerance_db, max_ner_db)
    result = _with_verdict(result, limits, mnr_db, problem)
    if grid.lost_pct:
        remark += f" Lost echoes dim {grid.lost_pct:.0f}% of the image, which is left out."
    return replace(result, reason=f"{result.reason} {remark.strip()}".strip())


def with_learned_ner(result: NerResult, limits: Limits) -> NerResult:
    """Hold a result that has no expected NER to one that was learned from earlier products."""
    learned = replace(result, expected_ner_db=limits.expected_db, expected_source="history")
    if result.box:
        learned = replace(learned, shadow_detectable=True)
    if result.ner_db is None or not result.trustworthy:
        return learned
    remark = result.reason.partition(f"{NO_EXPECTATION}.")[2]
    learned = _against_limits(learned, limits, None)
    return replace(learned, reason=learned.reason + remark)


def clutter_db(scene_mean_db: float, noise_db: float) -> float:
    """Return the mean clutter σ̄0, which is the image's mean minus its noise."""
    mean = from_db(scene_mean_db)
    return to_db(max(mean - from_db(noise_db), mean / 1000))


def _with_floor(
    result: NerResult, image: Raster, grid: BlockGrid, min_cells: int, filter_px: int
) -> NerResult:
    """Add the reading, or else an upper bound, or else the reason why there is neither."""
    if image.metadata.noise_subtracted:
        return _without_floor(result, "The product states that its noise was subtracted.")
    if result.method == "guarded" and image.metadata.detected:
        if grid.has_many_holes:
            return _without_floor(result, str(NoDarkRegionError.zeros()))
        if noise_was_subtracted(image, grid):
            return _without_floor(
                result,
                "The darkest area lacks the speckle that noise would have in this image, so the "
                "noise was subtracted or clipped at a floor.",
            )
    try:
        if result.method == "paper":
            dark_box = _paper.find_box(image.read(), grid, min_cells, filter_px)
        else:
            dark_box = _guarded.find_box(image, grid, min_cells)
    except NoDarkRegionError as error:
        return _with_upper_bound(result, grid, min_cells, str(error))
    return _with_measurement(result, image, grid, dark_box)


def _unless_from_a_border(
    result: NerResult, image: Raster, grid: BlockGrid, min_cells: int
) -> NerResult:
    floor_db = result.upper_bound_db if result.box is None else result.total_noise_db
    stated_db = None
    if result.expected_is_relative or result.calibrated:
        stated_db = result.expected_ner_db
    if floor_db is None or not may_be_border(
        image, grid, min_cells, floor_db=floor_db, box=result.box, stated_db=stated_db
    ):
        return result
    return _without_floor(
        result,
        f"The darkest area, at {floor_db:.1f} dB, lies along the image's edge and cannot be told "
        "from a faint border that holds no data. If it is a border, crop it off or set it to NaN.",
    )


def _without_floor(result: NerResult, reason: str) -> NerResult:
    return NerResult(
        shows_noise=False,
        scene_mean_db=result.scene_mean_db,
        valid_pct=result.valid_pct,
        lost_pct=result.lost_pct,
        calibrated=result.calibrated,
        calibration_source=result.calibration_source,
        expected_ner_db=result.expected_ner_db,
        expected_source=result.expected_source,
        reason=reason,
        method=result.method,
    )


def _with_measurement(
    result: NerResult, image: Raster, grid: BlockGrid, dark_box: DarkBox
) -> NerResult:
    """Add the box's level. It is the mean σ0 of the original pixels, not of amplitudes or dB."""
    total_noise = float(dark_box.sigma0.mean())
    return replace(
        result,
        status="measured",
        ner_db=to_db(total_noise),
        total_noise_db=to_db(total_noise),
        uncertainty_db=uncertainty_db(image, grid, dark_box, total_noise),
        box=dark_box.box,
        excluded_pct=100 - 100 * dark_box.kept_share,
        contrast_db=dark_box.contrast_db,
    )


def _with_upper_bound(result: NerResult, grid: BlockGrid, min_cells: int, reason: str) -> NerResult:
    """Add the reason why no box was found, and an upper bound on the noise if there is one."""
    bound = bound_noise(grid, min_cells)
    if bound is None:
        return replace(result, reason=reason)
    if bound.largest_cells:
        reason += f" The darkest region has room for about {bound.largest_cells:,} cells."
    return replace(
        result,
        largest_cells=bound.largest_cells,
        upper_bound_db=bound.upper_bound_db,
        reason=f"{reason} The noise is at most {bound.upper_bound_db:.1f} dB.",
    )


def _with_expectation(
    result: NerResult, image: Raster, profile_db: float | None
) -> tuple[NerResult, str]:
    """Add the expected NER. Also return a remark if the file's noise level is implausible."""
    file_db, remark = file_noise_db(image, result.box, result.scene_mean_db)
    if file_db is not None and not result.calibrated:
        return replace(result, expected_ner_db=file_db, expected_source="file"), remark
    sources: dict[ExpectedSource, float | None] = {
        "product": image.metadata.expected_ner_db,
        "profile": profile_db,
        "file": file_db,
    }
    for source, expected_db in sources.items():
        if expected_db is None:
            continue
        if result.calibrated and source in ("product", "profile") and not is_possible(expected_db):
            remark += f" The {source}'s expected NER of {expected_db:g} dB is bad metadata."
            remark = remark.strip()
        else:
            return replace(result, expected_ner_db=expected_db, expected_source=source), remark
    return result, remark


def _calibration_problem(result: NerResult) -> str | None:
    """Return a clause that says why the levels are not true σ0, or None if they are."""
    if not result.calibrated:
        return "the image is uncalibrated, so the level is relative"
    if not PLAUSIBLE_SCENE_DB[0] < result.scene_mean_db < PLAUSIBLE_SCENE_DB[1]:
        return f"no terrain averages {result.scene_mean_db:.1f} dB: the calibration is bad metadata"
    return None


def _with_detectability(
    result: NerResult, grid: BlockGrid, expected_db: float, mnr_db: float | None
) -> NerResult:
    shadow_db = total_noise_db(expected_db, mnr_db, clutter_db(result.scene_mean_db, expected_db))
    pixels = math.prod(_guarded.median_filter_size(grid, 0))
    detection = detect_shadow(
        shadow_db, result.scene_mean_db, pixels=pixels, looks=grid.looks(), pfa=0.01
    )
    stands_out = detection.pd >= 0.99 and result.scene_mean_db - shadow_db >= MIN_CONTRAST_DB
    if stands_out or result.box:
        return replace(result, shadow_detectable=True)
    reason = f"{result.reason} A shadow at the expected noise would not stand out in this scene."
    return replace(result, shadow_detectable=False, reason=reason)


def _with_verdict(
    result: NerResult, limits: Limits, mnr_db: float | None, problem: str | None
) -> NerResult:
    """Subtract any multiplicative noise, and compare the reading with the limits.

    `problem` says why the reading cannot be trusted. With a problem, the verdict stays unknown.
    """
    total_db = result.total_noise_db
    if total_db is None or result.uncertainty_db is None:
        return result
    if mnr_db is not None:
        mnr_share = from_db(mnr_db + clutter_db(result.scene_mean_db, total_db) - total_db)
        if mnr_share > 1 - _MIN_ADDITIVE_SHARE:
            problem = problem or "multiplicative noise explains it all, and hides the NER"
        else:
            result = replace(
                result,
                ner_db=total_db + to_db(1 - mnr_share),
                uncertainty_db=result.uncertainty_db / (1 - mnr_share),
            )
    return _against_limits(result, limits, problem)


def _against_limits(result: NerResult, limits: Limits, problem: str | None) -> NerResult:
    ner_db, total_db = result.ner_db, result.total_noise_db
    assert ner_db is not None
    assert total_db is not None
    reading = f"The darkest region reads {ner_db:.1f} dB"
    if ner_db < total_db:
        reading = f"Without multiplicative noise, the darkest region reads {ner_db:.1f} dB"
        mnr_share = 1 - from_db(ner_db - total_db)
        if problem is None and not _verdict_survives_mnr_error(limits, total_db, mnr_share):
            problem = f"an MNR only {_MNR_ERROR_DB} dB from the stated one would explain that"
    if problem:
        return replace(result, trustworthy=False, reason=f"{reading}, but {problem}.")

    verdict = limits.verdict(ner_db)
    reason = f"{reading}, {limits.compare(ner_db)}."
    if result.expected_is_relative:
        reason += " Both are uncalibrated pixel power."
    if verdict == "high":
        reason += " In one image, dim ground can look the same."
    elif verdict == "low":
        reason += (
            " That is a fault of gain or calibration only if the ground has dimmed as well. If not,"
            " it is fill, denoising or a wrong expected NER."
        )
    return replace(result, verdict=verdict, reason=reason)


def _verdict_survives_mnr_error(limits: Limits, total_db: float, mnr_share: float) -> bool:
    """Return whether the verdict is ok, or stays the same with a slightly higher or lower MNR."""

    def verdict_with(error_db: float) -> NerVerdict:
        return limits.verdict(total_db + to_db(1 - mnr_share * from_db(error_db)))

    verdict = verdict_with(0)
    return verdict == "ok" or verdict_with(-_MNR_ERROR_DB) == verdict == verdict_with(_MNR_ERROR_DB)
