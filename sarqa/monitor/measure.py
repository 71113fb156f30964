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
from sarqa.health.clock import describe_misdating, is_ahead
from sarqa.health.noise.update import stated_ner_db
from sarqa.health.product import Channel, Pair, Product, Results
from sarqa.health.profile import noise_limits
from sarqa.health.reference import PairChooser, PairNeeded
from sarqa.monitor.context import context_of
from sarqa.monitor.dating import place_in_time
from sarqa.monitor.files import open_file, open_own_ccd, read_if_known_whole
from sarqa.monitor.pictures import draw
from sarqa.monitor.rechecked import with_corrections, with_current_file
from sarqa.monitor.stopwatch import Stopwatch
from sarqa.noise import NerResult, measure_ner
from sarqa.noise.budget import geometry_term_db
from sarqa.pictures import Panel
from sarqa.products import Image, NoDataError, ProductError, ProductFile, ProductRoots
from sarqa.products.raster import Raster, load_if_small
from sarqa.signs.axes import axis_warnings
from sarqa.signs.measure import measure_image_signs
from sarqa.signs.sign import Estimate
from sarqa.store import Database, histories, patches, products, radars, roots
from sarqa.store.jobs import Claim
from sarqa.store.patch_history import StoredPatchHistory
from sarqa.store.radars import Radar


@dataclass(frozen=True)
class Measurement:
    product: Product
    """The product has its results, and what its file's header says."""
    pair: Pair | None = None
    panels: Sequence[Panel] = ()
    """A product that may be blamed is drawn now, because its files may be gone by then."""
    revision: int = 0
    """The radar's record had this revision when the measurement began."""


class UnusableFileError(Exception):
    """A file that a job needs cannot be read, at least for now.

    If only a pair is lost with it, `without_it` is what to record once waiting has not helped.
    """

    def __init__(self, cause: ProductError, without_it: Measurement | None = None) -> None:
        super().__init__(str(cause))
        self.without_it = without_it
        self.path = cause.path
        self.permanent = cause.permanent
        self.still_written = isinstance(cause, _StillWrittenError)
        self.only_fill = isinstance(cause, NoDataError)


class _StillWrittenError(ProductError):
    """A file can be read, but its writer may not have finished."""


def measure(database: Database, claim: Claim, quiet_s: float, stopwatch: Stopwatch) -> Measurement:
    """Raise `UnusableFileError` if the product's file, or its reference's, may be worth a wait.

    A file that has fill is read only once nothing has been written to it for `quiet_s`.
    """
    product = claim.product
    with stopwatch("sql"), database.read_autocommit() as tx:
        radar = radars.get(tx, product.radar_id)
        measurer = _Measurer(database, claim, radar, roots.get(tx), quiet_s, stopwatch)
    if product.recheck is not None:
        product = with_corrections(product)
    try:
        return measurer.read_and_measure(product) if product.unread else measurer.another_pair()
    except ProductError as error:
        error.path = error.path or product.path
        raise UnusableFileError(error) from error


@dataclass(frozen=True)
class _Measurer:
    database: Database
    claim: Claim
    radar: Radar
    roots: ProductRoots
    quiet_s: float
    stopwatch: Stopwatch

    @property
    def profile(self) -> RadarProfile:
        return self.radar.profile

    def read_and_measure(self, product: Product) -> Measurement:
        file, image = self._read(product)
        product = self._place(product, file)
        measurer = self
        if product.radar_id != self.radar.radar_id:
            with self.database.write() as tx:
                radars.ensure(tx, [product.radar_id])
                measurer = replace(self, radar=radars.get(tx, product.radar_id))
        return measurer._measure(product, file, image)

    def _place(self, product: Product, file: ProductFile) -> Product:
        """Add what the file says. A time that has been placed before keeps its place."""
        stored = self.claim.product
        if stored.recheck is not None:
            product = with_current_file(product, file.metadata, self.roots)
        product = products.with_header(product, file.metadata)
        vouched = "collected_at" in (stored.recheck or {})
        same_time = product.metadata.get("collected_at") == stored.metadata.get("collected_at")
        if same_time and not vouched and not is_ahead(stored.collected_at, stored.received_at):
            return replace(
                product, collected_at=stored.collected_at, misdated_at=stored.misdated_at
            )
        with self.stopwatch("sql"), self.database.read_autocommit() as tx:
            return place_in_time(tx, [replace(product, misdated_at=None)], vouched=vouched)[0]

    def _measure(self, product: Product, file: ProductFile, image: Raster) -> Measurement:
        warnings = _warnings(product, file, self.profile) + axis_warnings(image)
        product = replace(product, warnings=warnings)
        reference = ner = signs = None
        if product.kind != "raw":
            reference, history = self._look_up(product, image.metadata.expected_ner_db is None)
            ner = self._measure_ner(image, history)
            with self.stopwatch("signs"):
                signs = measure_image_signs(image)
        product = replace(product, results=Results(ner=ner, signs=signs))
        with self.stopwatch("checks"):
            checks = run_checks(context_of(product, image, self.profile, self.roots))
        product = replace(product, results=replace(product.results, checks=checks))
        if reference:
            return self._measure_pair(product, image, reference)
        return self._result(product, panels=self._draw_if_needed(product, image))

    def another_pair(self) -> Measurement:
        """The product has been read before, and its verdict needs another reference."""
        product = self.claim.product
        reference, _ = self._look_up(product, with_noise=False)
        return self._measure_pair(product, None, reference) if reference else self._result(product)

    def _result(
        self, product: Product, pair: Pair | None = None, panels: Sequence[Panel] = ()
    ) -> Measurement:
        return Measurement(product, pair, panels, self.radar.revision)

    def _look_up(self, product: Product, with_noise: bool) -> tuple[Product | None, NoiseHistory]:
        """Return the likely reference, which the commit chooses again, and the noise history."""
        with self.stopwatch("sql"), self.database.read_autocommit() as tx:
            choice = PairChooser(product, StoredPatchHistory(tx, product), self.profile).choose()
            known = histories.noise(tx, product.radar_id, product.mode) if with_noise else {}
        history = known.get(Channel.of(product), NoiseHistory())
        if not isinstance(choice, PairNeeded):
            return None, history
        reference = choice.reference
        if reference is product:  # It is judged on the radar's own CCD image.
            return reference, history
        # A reference that is being rechecked is about to change. If a worker was lost over this
        # job, a reference that nobody has read yet may be to blame.
        if reference.recheck is not None or (self.claim.losses and reference.unread):
            return None, history
        return reference, history

    def _read(self, product: Product) -> tuple[ProductFile, Raster]:
        with self.stopwatch("read"):
            file = open_file(product, self.roots)
            image: Raster = file
            if not (product.unread and file.metadata.kind == "raw"):
                image = read_if_known_whole(file, product) or load_if_small(file)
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
            if own_ccd or (image and error.path == Path(product.path)):
                raise
            may_come_back = error.path is not None and not error.permanent
            if reference.unread or (image and may_come_back):  # A later job tries the pair again.
                return self._result(
                    product, panels=self._draw_if_needed(product, image) if image else ()
                )
            if error.path is None:  # The files can be read, but the images cannot be compared.
                return self._result(product, Pair(reference, error=str(error)))
            with self.database.read_autocommit() as tx:
                lost = self._result(product, patches.lost_pair(tx, product, reference, str(error)))
                worth_a_wait = may_come_back and not patches.was_lost_before(tx, product, reference)
            if worth_a_wait:
                raise UnusableFileError(error, lost) from error
            return lost
        return self._result(product, measured, panels)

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
            return draw(replace(product, finding=finding), image, self.profile, self.roots, images)


def _warnings(product: Product, file: ProductFile, profile: RadarProfile) -> list[str]:
    warnings = list(file.warnings)
    if product.misdated_at:
        warnings.append(f"The radar's clock has jumped: {describe_misdating(product)}.")
    if file.metadata.collected_at is None:
        warnings.append("No collected_at is given, so passes are taken in their order of arrival.")
    if profile.budget and file.metadata.kind != "raw":
        missing = ", ".join(profile.budget.lacks(file.metadata))
        if missing:
            warnings.append(f"The radar's noise budget cannot be applied without {missing}.")
    return warnings
