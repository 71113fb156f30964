"""The part of a job that reads files and computes. It writes nothing."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from sarqa.ccd.figures import CoherenceEstimator
from sarqa.ccd.measure import prepare_pair
from sarqa.ccd.pair import ImagePair
from sarqa.ccd.tiled import TiledPair
from sarqa.checks.registry import run_checks
from sarqa.health import NoiseHistory, RadarProfile
from sarqa.health.noise.update import stated_ner_db
from sarqa.health.product import Channel, Pair, Product, Results
from sarqa.health.profile import noise_limits
from sarqa.health.reference import PairChooser, PairNeeded
from sarqa.monitor.files import open_file, open_own_ccd
from sarqa.monitor.pictures import context_of, draw
from sarqa.monitor.stopwatch import Stopwatch
from sarqa.noise import NerResult, measure_ner
from sarqa.noise.budget import geometry_term_db
from sarqa.pictures import Panel
from sarqa.products import Image, ProductError, ProductFile, ProductRoots
from sarqa.products.raster import Raster, load_if_small
from sarqa.signs.axes import axis_warnings
from sarqa.signs.measure import measure_image_signs
from sarqa.signs.sign import Estimate
from sarqa.store import Database, histories, products, radars, roots
from sarqa.store.jobs import Claim
from sarqa.store.patch_history import StoredPatchHistory


@dataclass(frozen=True)
class Measurement:
    product: Product
    """The product has its results, and what its file's header says."""
    pair: Pair | None = None
    coherent_share: float | None = None
    """This share of the noise box's power repeats from the reference."""
    panels: Sequence[Panel] = ()
    """A product that may be blamed is drawn now, because its files may be gone by then."""


class UnusableFileError(Exception):
    """A product's own file cannot be measured, at least for now."""

    def __init__(self, cause: ProductError) -> None:
        super().__init__(str(cause))
        self.path = cause.path
        self.permanent = cause.permanent
        self.still_written = isinstance(cause, _StillWrittenError)


class _StillWrittenError(ProductError):
    """A file can be read, but its writer may not have finished."""


def measure(database: Database, claim: Claim, quiet_s: float, stopwatch: Stopwatch) -> Measurement:
    """Raise `UnusableFileError` for the product's own file, but never for its reference's.

    A file that has fill is read only once nothing has been written to it for `quiet_s`.
    """
    product = claim.product
    with stopwatch("sql"), database.read_autocommit() as tx:
        profile = radars.profile(tx, product.radar_id)
        measurer = _Measurer(database, claim, profile, roots.get(tx), quiet_s, stopwatch)
    try:
        return measurer.measure_file() if product.unread else measurer.measure_another_pair()
    except ProductError as error:
        error.path = error.path or product.request["path"]
        raise UnusableFileError(error) from error


@dataclass(frozen=True)
class _Measurer:
    database: Database
    claim: Claim
    profile: RadarProfile
    roots: ProductRoots
    quiet_s: float
    stopwatch: Stopwatch

    def measure_file(self) -> Measurement:
        file, image = self._read(self.claim.product)
        product = products.with_header(self.claim.product, file.metadata)
        product = replace(product, warnings=_warnings(file, self.profile) + axis_warnings(image))
        reference = ner = signs = None
        if product.kind != "raw":
            reference, history = self._look_up(product, image.metadata.expected_ner_db is None)
            ner = self._measure_ner(image, history)
            with self.stopwatch("signs"):
                signs = measure_image_signs(image)
        with self.stopwatch("checks"):
            checks = run_checks(context_of(product, image, self.profile))
        product = replace(product, results=Results(ner=ner, signs=signs, checks=checks))
        if reference:
            return self._measure_pair(product, image, reference)
        return Measurement(product, panels=self._draw_if_needed(product, image))

    def measure_another_pair(self) -> Measurement:
        """The product has been read before, and its verdict needs another reference."""
        product = self.claim.product
        reference, _ = self._look_up(product, with_noise=False)
        return self._measure_pair(product, None, reference) if reference else Measurement(product)

    def _look_up(self, product: Product, with_noise: bool) -> tuple[Product | None, NoiseHistory]:
        """Return the likely reference, which the commit chooses again, and the noise history."""
        with self.stopwatch("sql"), self.database.read_autocommit() as tx:
            choice = PairChooser(product, StoredPatchHistory(tx, product), self.profile).choose()
            known = histories.noise(tx, product.radar_id, product.mode) if with_noise else {}
        history = known.get(Channel.of(product), NoiseHistory())
        if not isinstance(choice, PairNeeded):
            return None, history
        reference = choice.reference
        # If a worker was lost over this job, a reference that nobody has read yet may be to blame.
        if self.claim.losses and reference.unread and reference.id != product.id:
            return None, history
        return reference, history

    def _read(self, product: Product) -> tuple[ProductFile, Raster]:
        with self.stopwatch("read"):
            file = open_file(product, self.roots)
            raw_echoes = product.unread and file.metadata.kind == "raw"
            image = file if raw_echoes else load_if_small(file)
        # A writer may size a file first and fill it later. What it lacks would pass for fill.
        just_written = abs(time.time() - file.modified_s) < self.quiet_s
        has_no_fill = isinstance(image, Image) and image.valid is None
        if product.unread and just_written and not has_no_fill:
            raise _StillWrittenError("it may still be being written", file.path)
        return file, image

    def _measure_ner(self, image: Raster, history: NoiseHistory) -> NerResult:
        profile, metadata = self.profile, image.metadata
        unless_stated = noise_limits(profile, None, history.learned, geometry_term_db(metadata))
        with self.stopwatch("ner"):
            return measure_ner(
                image,
                min_cells=profile.min_cells,
                expected_ner_db=profile.expected_ner_db_for(metadata),
                learned_ner_db=unless_stated.expected_db,
                tolerance_db=unless_stated.tolerance_db,
                max_ner_db=unless_stated.max_db,
                mnr_db=profile.mnr_db,
            )

    def _measure_pair(
        self, product: Product, image: Raster | None, reference: Product
    ) -> Measurement:
        """`image` is given the first time that the product is read."""
        own_ccd = reference.id == product.id
        ner = product.results.ner
        assert ner is not None
        coherent_share = None
        try:
            repeat = image or self._read(product)[1]
            earlier = repeat if own_ccd else self._read(reference)[1]
            with self.stopwatch("ccd"):
                coherence = open_own_ccd(product, self.roots) if own_ccd else None
                pair = prepare_pair(
                    earlier, repeat, CoherenceEstimator("guarded", self.profile), coherence
                )
                result = pair.measure(stated_ner_db(ner), self.profile.mnr_db)
                if ner.box and not own_ccd:
                    coherent_share = pair.coherent_share(ner.box, result)
            if coherent_share is not None:
                box_repeated = Estimate(round(100 * coherent_share, 1))
                result = replace(result, signs={**result.signs, "box_repeated_pct": box_repeated})
            measured = Pair(reference, result)
            panels = self._draw_if_needed(product, repeat, (measured, pair))
        except ProductError as error:
            if own_ccd or (image and error.path == Path(product.request["path"])):
                raise
            if reference.unread:  # It may yet fail or be mended. The pair is tried again then.
                return Measurement(product)
            return Measurement(product, Pair(reference, error=str(error)))
        return Measurement(product, measured, coherent_share, panels)

    def _draw_if_needed(
        self,
        product: Product,
        image: Raster,
        paired: tuple[Pair, ImagePair | TiledPair] | None = None,
    ) -> list[Panel]:
        """Draw a product on whose patch something has just gone wrong."""
        finding = None
        if product.kind != "raw":
            with self.stopwatch("sql"), self.database.read_autocommit() as tx:
                chooser = PairChooser(product, StoredPatchHistory(tx, product), self.profile)
                chosen = chooser.judge(paired[0]) if paired else chooser.judge_alone()
                finding = chosen.assessment.finding
                if finding and chooser.observation.seen_before(finding.cause):
                    return []
        if not (finding or product.results.has_failed_check):
            return []
        with self.stopwatch("draw"):
            images = paired[1] if paired else None
            return draw(replace(product, finding=finding), image, self.profile, images)


def _warnings(file: ProductFile, profile: RadarProfile) -> list[str]:
    warnings = list(file.warnings)
    if file.metadata.collected_at is None:
        warnings.append("No collected_at is given, so passes are taken in their order of arrival.")
    if profile.budget and file.metadata.kind != "raw":
        missing = ", ".join(profile.budget.lacks(file.metadata))
        if missing:
            warnings.append(f"The radar's noise budget cannot be applied without {missing}.")
    return warnings
