"""The part of a job that compares a product with a reference, and draws what that shows."""

from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from sarqa.ccd.figures import CoherenceEstimator
from sarqa.ccd.measure import prepare_pair, with_box_repeated
from sarqa.health import RadarProfile
from sarqa.health.product import Product
from sarqa.health.reading import Pair
from sarqa.monitor.files import (
    open_own_ccd,
    read_again,
)
from sarqa.monitor.foresight import Paired, foresee
from sarqa.monitor.measurement import Measurement, Stopwatch, UnusableFileError
from sarqa.monitor.pictures import draw, topic_to_draw
from sarqa.monitor.references import read_reference, stand_in_for
from sarqa.products import ProductError
from sarqa.products.compact import CompactCopy
from sarqa.products.raster import Raster
from sarqa.products.roots import ProductRoots
from sarqa.store import Database, pairs, products
from sarqa.store.jobs import Claim
from sarqa.store.radars import Radar


@dataclass(frozen=True)
class Pairer:
    database: Database
    claim: Claim
    radar: Radar
    roots: ProductRoots
    stopwatch: Stopwatch

    @property
    def profile(self) -> RadarProfile:
        return self.radar.profile

    def another_pair(self) -> Measurement:
        """The product has been read before, and the fold has asked for another pair."""
        product, reference = self.claim.product, self._named(self.claim.reference_id)
        if reference is None:
            return Measurement(self.radar, product)
        return self.measure_pair(product, None, reference)

    def likely_reference(self, product: Product) -> Product | None:
        """Measuring the pair that the fold will choose saves reading the file a second time."""
        if "coherence_path" in product.metadata:
            return product
        if product.kind != "complex":
            return None
        if "reference_id" in product.metadata:
            reference = self._named(product.metadata["reference_id"])
        else:
            with self.stopwatch("sql"), self.database.read_autocommit() as tx:
                reference = pairs.likely_reference(tx, product)
        # A reference that is being rechecked is about to change. If a worker was lost over this
        # job, a reference that nobody has read yet may be to blame.
        if reference is None or reference.id == product.id or reference.recheck is not None:
            return None
        return None if self.claim.losses and reference.unread else reference

    def _named(self, product_id: str | None) -> Product | None:
        with self.stopwatch("sql"), self.database.read_autocommit() as tx:
            return next(iter(products.find(tx, [product_id or ""]).values()), None)

    def measure_pair(
        self, product: Product, image: Raster | None, reference: Product
    ) -> Measurement:
        """`image` is given the first time that the product is read."""
        try:
            return self._compare(product, image, reference)
        except ProductError as error:
            if reference.id == product.id or (image and self._is_own_file(error, reference)):
                raise
            if image and error.path is not None:
                return self._without_reference(product, image, reference)
            if image and reference.unread:  # The fold asks for the pair again.
                return self.conclude(product, image)
            if error.path is None:  # The files can be read, but the images cannot be compared.
                return Measurement(self.radar, product, reference, Pair(error=str(error)))
            with self.database.read_autocommit() as tx:
                pair = pairs.lost(tx, product, reference, str(error))
                worth_a_wait = not error.permanent and pairs.is_worth_a_wait(tx, product, reference)
            lost = Measurement(self.radar, product, reference, pair)
            if worth_a_wait:
                raise UnusableFileError(error, lost) from error
            return lost

    def _is_own_file(self, error: ProductError, reference: Product) -> bool:
        """A product and its reference may have the same path."""
        own = Path(self.claim.product.path)
        return error.path is not None and Path(error.path) == own != Path(reference.path)

    def _without_reference(self, product: Product, image: Raster, lost: Product) -> Measurement:
        """The fold asks for the lost pair again, and then takes the one that is measured here."""
        if not (lost.unread or "reference_id" in product.metadata):
            with self.stopwatch("sql"), self.database.read_autocommit() as tx:
                stand_in = stand_in_for(tx, product)
            with suppress(ProductError):
                if stand_in:
                    return self._compare(product, image, stand_in)
        return self.conclude(product, image)

    def _compare(self, product: Product, image: Raster | None, reference: Product) -> Measurement:
        own_ccd, ner = reference.id == product.id, product.results.ner
        assert ner is not None
        with self.stopwatch("read"):
            earlier = None if own_ccd else read_reference(self.database, reference, self.roots)
            repeat = image or read_again(product, self.roots)
        with self.stopwatch("ccd"):
            coherence = open_own_ccd(product, self.roots) if own_ccd else None
            meter = CoherenceEstimator("guarded", self.profile)
            images = prepare_pair(earlier or repeat, repeat, meter, coherence)
            result = images.measure(ner.stated_ner_db, self.profile.mnr_db)
            result = with_box_repeated(result, images, ner)
        result = replace(result, reference_copy=isinstance(earlier, CompactCopy))
        return self.conclude(product, repeat, Paired(reference, result, images))

    def conclude(
        self, product: Product, image: Raster, paired: Paired | None = None
    ) -> Measurement:
        with self.stopwatch("sql"), self.database.read_autocommit() as tx:
            foreseen = foresee(tx, product, paired, self.profile)
            flagged = replace(product, finding=foreseen.new_finding)
            topic = topic_to_draw(tx, flagged, self.profile)
        measurement = Measurement(self.radar, replace(product, trusted=foreseen.trusted))
        if paired:
            measurement = replace(measurement, reference=paired.reference, pair=Pair(paired.result))
        if topic is None:
            return measurement
        with self.stopwatch("draw"):
            images = paired.images if paired else None
            panels = draw(flagged, image, self.profile, self.roots, images)
        return replace(measurement, panels=panels, topic=topic)
