"""The part of a job that reads files and computes. It writes nothing."""

import time
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

from sarqa.ccd.figures import CoherenceEstimator
from sarqa.ccd.measure import prepare_pair, with_box_repeated
from sarqa.checks.registry import run_checks
from sarqa.health import RadarProfile
from sarqa.health.clock import describe_misdating, is_ahead
from sarqa.health.product import Product, Results
from sarqa.health.profile import measure_by_profile
from sarqa.health.reading import Pair
from sarqa.monitor.files import (
    ReplacedError,
    context_of,
    digest_of,
    load,
    open_file,
    open_own_ccd,
    read_again,
)
from sarqa.monitor.foresight import Paired, foresee
from sarqa.monitor.pictures import draw, topic_to_draw
from sarqa.monitor.references import new_copy, read_reference, stand_in_for
from sarqa.pictures.drawings import Panel
from sarqa.products import Image, Metadata, NoDataError, ProductError, ProductFile, read_sidecar
from sarqa.products.compact import CompactCopy
from sarqa.products.identity import fingerprint_of, version_at
from sarqa.products.metadata import SERVICE_KEYS
from sarqa.products.raster import Raster
from sarqa.products.roots import ProductRoots
from sarqa.products.source import Source, UnreadableError
from sarqa.signs.measure import measure_image_signs
from sarqa.signs.sweep import axis_warnings
from sarqa.store import Database, pairs, products, radar_clocks, radars
from sarqa.store.copies import NewCopy
from sarqa.store.jobs import Claim
from sarqa.store.radars import Radar

Stage = Literal["read", "ner", "signs", "ccd", "checks", "copy", "draw", "sql"]


class Stopwatch:
    def __init__(self) -> None:
        self._seconds: dict[Stage, float] = defaultdict(float)

    @contextmanager
    def __call__(self, stage: Stage) -> Iterator[None]:
        start = time.perf_counter()
        try:
            yield
        finally:
            self._seconds[stage] += time.perf_counter() - start

    def milliseconds(self) -> dict[str, float]:
        return {f"{stage}_ms": round(1000 * seconds, 1) for stage, seconds in self._seconds.items()}


@dataclass(frozen=True)
class Measurement:
    radar: Radar
    """This is its record as it was when the measurement began."""
    product: Product
    """The product has its results, and what its file's header says."""
    reference: Product | None = None
    pair: Pair | None = None
    panels: Sequence[Panel] = ()
    """A product that may be blamed is drawn now, because its files may be gone by then."""
    topic: str | None = None
    """This says what the panels show."""
    copy: NewCopy | None = None
    """This is a compact copy of the image, for later passes to be paired with."""
    file: Source | None = None
    """The product has just been read, and this is the last of its files to have been written."""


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
        self.is_unreadable = isinstance(cause, UnreadableError)
        self.only_fill = isinstance(cause, NoDataError)


class _StillWrittenError(ProductError):
    """A file can be read, but its writer may not have finished."""


def measure(database: Database, claim: Claim, quiet_s: float, stopwatch: Stopwatch) -> Measurement:
    """Raise `UnusableFileError` if the product's file, or its reference's, may be worth a wait.

    A file that has fill is read only once nothing has been written to it for `quiet_s`.
    """
    product = claim.product
    with stopwatch("sql"), database.read_autocommit() as tx:
        radar, roots = radars.get_with_roots(tx, product.radar_id)
    measurer = _Measurer(database, claim, radar, roots, quiet_s, stopwatch)
    if product.recheck is not None:
        product = _with_corrections(product)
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
        product = self._identify(product, image)
        product = self._place(product, file)
        measurer = self
        if product.radar_id != self.radar.radar_id:
            with self.database.write() as tx:
                radars.ensure(tx, [product.radar_id])
                measurer = replace(self, radar=radars.get(tx, product.radar_id))
        return replace(measurer._measure(product, file, image), file=file.last_written)

    def _identify(self, product: Product, image: Raster) -> Product:
        """Add the image's fingerprint. Raise `ReplacedError` if it is a later product's image.

        A file that has changed is otherwise taken to have been finished, or mended.
        """
        fingerprint = fingerprint_of(image)
        if product.fingerprint:
            has_changed = fingerprint != product.fingerprint
        else:
            has_changed = version_at(product.path) != product.file_version
        if has_changed and "path" not in (product.recheck or {}):
            with self.stopwatch("sql"), self.database.read_autocommit() as tx:
                if successor_id := products.successor_id(tx, product):
                    raise ReplacedError(product, successor_id)
        file_key = products.file_key_of(product.corrected_request)
        return replace(product, fingerprint=fingerprint, file_key=file_key)

    def _place(self, product: Product, file: ProductFile) -> Product:
        """Add what the file says. A time that has been placed before keeps its place."""
        stored = self.claim.product
        if stored.recheck is not None:
            product = _with_current_file(product, file.metadata, self.roots)
        product = products.with_header(product, file.metadata)
        vouched = "collected_at" in (stored.recheck or {})
        same_time = product.metadata.get("collected_at") == stored.metadata.get("collected_at")
        if same_time and not vouched and not is_ahead(stored.collected_at, stored.received_at):
            return replace(
                product, collected_at=stored.collected_at, misdated_at=stored.misdated_at
            )
        with self.stopwatch("sql"), self.database.read_autocommit() as tx:
            unplaced = replace(product, misdated_at=None)
            return radar_clocks.place_in_time(tx, [unplaced], vouched=vouched)[0]

    def _measure(self, product: Product, file: ProductFile, image: Raster) -> Measurement:
        warnings = _warnings(product, file, self.profile) + axis_warnings(image)
        product = replace(product, warnings=warnings)
        reference = ner = signs = None
        if product.kind != "raw":
            reference = self._likely_reference(product)
            with self.stopwatch("ner"):
                ner = measure_by_profile(image, self.profile)
            with self.stopwatch("signs"):
                signs = measure_image_signs(image)
        product = replace(product, results=Results(ner=ner, signs=signs))
        with self.stopwatch("checks"):
            checks = run_checks(context_of(product, image, self.profile, self.roots))
        product = replace(product, results=replace(product.results, checks=checks))
        if reference:
            measurement = self._measure_pair(product, image, reference)
        else:
            measurement = self._conclude(product, image)
        if not self.profile.max_copies_gb:
            return measurement
        with self.stopwatch("copy"):
            copy = new_copy(self.database, product, image, revisited=reference is not None)
        return replace(measurement, copy=copy)

    def another_pair(self) -> Measurement:
        """The product has been read before, and the fold has asked for another pair."""
        product, reference = self.claim.product, self._named(self.claim.reference_id)
        if reference is None:
            return Measurement(self.radar, product)
        return self._measure_pair(product, None, reference)

    def _likely_reference(self, product: Product) -> Product | None:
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

    def _read(self, product: Product) -> tuple[ProductFile, Raster]:
        with self.stopwatch("read"):
            file = open_file(product, self.roots)
            image = load(file)
        # A writer may size a file first and fill it later. What it lacks would pass for fill.
        just_written = abs(time.time() - file.last_written.status.st_mtime) < self.quiet_s
        has_no_fill = isinstance(image, Image) and image.valid is None
        if just_written and not has_no_fill:
            raise _StillWrittenError("it may still be being written", file.path)
        return file, image

    def _measure_pair(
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
                return self._conclude(product, image)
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
        return self._conclude(product, image)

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
        return self._conclude(product, repeat, Paired(reference, result, images))

    def _conclude(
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


def _with_corrections(product: Product) -> Product:
    """Return a product as it was before it was first read, but with all its corrections."""
    corrections = (product.corrections or {}) | (product.recheck or {})
    return replace(
        product, corrections=corrections or None, results=Results(), revision=product.revision + 1
    )


def _with_current_file(product: Product, metadata: Metadata, roots: ProductRoots) -> Product:
    """Take the ids and the metadata from the file as it is now. An id that it lacks stays."""
    ids = {key: getattr(metadata, key) or getattr(product, key) for key in SERVICE_KEYS}
    return replace(
        product,
        **ids,
        metadata=metadata.stated() | ids | {"product_id": product.product_id},
        sidecar_digest=digest_of(read_sidecar(product.path, roots=roots)),
    )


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
