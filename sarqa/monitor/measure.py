"""The part of a job that reads files and computes. It writes nothing."""

import time
from dataclasses import dataclass, replace

from sarqa.checks.registry import run_checks
from sarqa.health import RadarProfile
from sarqa.health.clock import describe_misdating, is_ahead
from sarqa.health.product import Product, Results
from sarqa.health.profile import measure_by_profile
from sarqa.monitor.files import (
    ReplacedError,
    context_of,
    digest_of,
    load,
    open_and_list_absent,
)
from sarqa.monitor.measurement import Measurement, StillWrittenError, Stopwatch, UnusableFileError
from sarqa.monitor.pairing import Pairer
from sarqa.monitor.references import new_copy
from sarqa.processor.polarimeter import Polarimeter
from sarqa.products import Image, Metadata, ProductError, ProductFile, read_sidecar
from sarqa.products.channel_files import find_channels
from sarqa.products.channels import Channels
from sarqa.products.identity import fingerprint_of, version_at
from sarqa.products.metadata import SERVICE_KEYS
from sarqa.products.raster import Raster
from sarqa.products.roots import ProductRoots
from sarqa.products.telemetry import corrected
from sarqa.signs.measure import measure_image_signs
from sarqa.signs.sweep import axis_warnings
from sarqa.store import Database, products, radar_clocks, radars
from sarqa.store.jobs import Claim
from sarqa.store.radars import Radar


def measure(database: Database, claim: Claim, quiet_s: float, stopwatch: Stopwatch) -> Measurement:
    """Raise `UnusableFileError` if the product's file, or its reference's, may be worth a wait.

    A file that has fill is read only once nothing has been written to it for `quiet_s`.
    """
    product = claim.product
    with stopwatch("sql"), database.read_autocommit() as tx:
        radar, roots = radars.get_with_roots(tx, product.radar_id)
    if product.recheck is not None:
        product = _with_corrections(product)
    try:
        if not product.unread:
            return Pairer(database, claim, radar, roots, stopwatch).another_pair()
        return _Measurer(database, claim, radar, roots, quiet_s, stopwatch).read_and_measure(
            product
        )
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
        file, image, absent = self._read(product)
        product = self._identify(product, image)
        product = self._place(product, file)
        measurer = self
        if product.radar_id != self.radar.radar_id:
            with self.database.write() as tx:
                radars.ensure(tx, [product.radar_id])
                measurer = replace(self, radar=radars.get(tx, product.radar_id))
        channels = measurer._find_channels(file)
        measurement = measurer._measure(product, file, image, channels)
        return replace(measurement, file=file.last_written, absent=[*absent, *channels.absent])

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
        with self.stopwatch("read"):
            located = file.metadata.model_copy(update={"footprint": file.footprint})
        product = products.with_header(product, located)
        vouched = "collected_at" in (stored.recheck or {})
        same_time = product.metadata.get("collected_at") == stored.metadata.get("collected_at")
        if same_time and not vouched and not is_ahead(stored.collected_at, stored.received_at):
            return replace(
                product, collected_at=stored.collected_at, misdated_at=stored.misdated_at
            )
        with self.stopwatch("sql"), self.database.read_autocommit() as tx:
            unplaced = replace(product, misdated_at=None)
            return radar_clocks.place_in_time(tx, [unplaced], vouched=vouched)[0]

    def _measure(
        self, product: Product, file: ProductFile, image: Raster, channels: Channels
    ) -> Measurement:
        warnings = _warnings(product, file, self.profile) + axis_warnings(image)
        warnings += channels.warnings
        product = replace(product, warnings=warnings)
        pairer = Pairer(self.database, self.claim, self.radar, self.roots, self.stopwatch)
        reference = ner = signs = None
        if product.kind != "raw":
            reference = pairer.likely_reference(product)
            with self.stopwatch("ner"):
                ner = measure_by_profile(image, self.profile)
            with self.stopwatch("signs"):
                signs = measure_image_signs(image)
        product = replace(product, results=Results(ner=ner, signs=signs))
        with self.stopwatch("checks"):
            context = context_of(product, image, self.profile, self.roots)
            if channels.is_led_by(file):
                context = replace(context, polarimeter=Polarimeter(channels, self.profile))
            checks = run_checks(context)
        product = replace(product, results=replace(product.results, checks=checks))
        if reference:
            measurement = pairer.measure_pair(product, image, reference)
        else:
            measurement = pairer.conclude(product, image)
        if not self.profile.max_copies_gb:
            return measurement
        with self.stopwatch("copy"):
            copy = new_copy(self.database, product, image, revisited=reference is not None)
        return replace(measurement, copy=copy)

    def _read(self, product: Product) -> tuple[ProductFile, Raster, list[str]]:
        with self.stopwatch("read"):
            file, absent = open_and_list_absent(product, self.roots)
            image = load(file)
        # A writer may size a file first and fill it later. What it lacks would pass for fill.
        just_written = self._is_recent(file.last_written.status.st_mtime)
        has_no_fill = isinstance(image, Image) and image.valid is None
        if just_written and not has_no_fill:
            raise StillWrittenError("it may still be being written", file.path)
        return file, image, absent

    def _find_channels(self, file: ProductFile) -> Channels:
        """A channel that is still being written would pass for a dead one."""
        reflectors = file.metadata.reflectors or self.profile.reflectors or self.profile.sites
        with self.stopwatch("read"):
            channels = find_channels(file, self.roots, two_will_do=bool(reflectors))
        if self._is_recent(channels.written_at):
            raise StillWrittenError("its other channels may still be being written", file.path)
        return channels

    def _is_recent(self, written_at: float) -> bool:
        return abs(time.time() - written_at) < self.quiet_s


def _with_corrections(product: Product) -> Product:
    """Return a product as it was before it was first read, but with all its corrections."""
    corrections = corrected(product.corrections or {}, product.recheck or {})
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
