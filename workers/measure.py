"""The part of a job that reads files and computes. It writes nothing."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from sarqa.ccd.figures import Meter
from sarqa.ccd.measure import pair_of
from sarqa.health import NoiseHistory, RadarProfile
from sarqa.noise import NerResult, measure_ner
from sarqa.noise.budget import geometry_db_of
from sarqa.pictures import Panel, draw_echoes, draw_image, draw_pair
from sarqa.products import ProductError, ProductFile, ProductRoots
from sarqa.products.raster import Raster, loaded
from sarqa.store import Database, histories, radars, roots
from sarqa.store.jobs import Claim
from sarqa.store.patches import Pair
from sarqa.store.products import Product, out_of_tolerance
from sarqa.store.readings import Channel
from workers.checks import Checks, draw_reflectors, run_checks
from workers.files import box_of, open_file, open_own_ccd
from workers.limits import JobLimits
from workers.pairing import Owed, Pairing
from workers.stopwatch import Stopwatch
from workers.waiting import require_settled


@dataclass(frozen=True)
class Measurement:
    product: Product
    ner: NerResult | None = None
    """None for raw echoes, and if the product only needed another reference."""
    checks: Checks | None = None
    pair: Pair | None = None
    coherent_share: float | None = None
    """Of the noise box, with the reference."""
    panels: Sequence[Panel] = ()
    """Only if the product may turn out flagged. By then its files may be gone."""


def measure(
    database: Database, claim: Claim, limits: JobLimits, stopwatch: Stopwatch
) -> Measurement:
    """Raises `ProductError` for the product's own file only, never for its reference's."""
    product = claim.product
    with stopwatch("sql"), database.read_autocommit() as tx:
        bench = _Bench(radars.profile(tx, product.radar_id), roots.get(tx), limits, stopwatch)

    image = None
    if product.unread:
        file, image = bench.read(product)
        warnings = _warnings(file, bench.profile)
        product = replace(product.placed_by(file.metadata), warnings=warnings)
        if product.kind == "raw":
            return bench.with_pictures(bench.with_checks(Measurement(product), image), image)
    with stopwatch("sql"), database.read_autocommit() as tx:
        choice = Pairing(tx, product, bench.profile).choose()  # The commit chooses again.
        unstated = image and image.metadata.expected_ner_db is None
        known = histories.noise(tx, product.radar_id, product.mode) if unstated else {}

    measured = Measurement(
        product, bench.ner(image, known.get(Channel.of(product))) if image else None
    )
    measured = bench.with_checks(measured, image) if image else measured
    if isinstance(choice, Owed):
        # If a worker was lost over this job, a reference that nobody has read yet may be to blame.
        reference = choice.reference
        if not (claim.losses and reference.unread and reference.id != product.id):
            measured = bench.with_pair(measured, image, reference)
    return bench.with_pictures(measured, image) if image else measured


@dataclass(frozen=True)
class _Bench:
    profile: RadarProfile
    roots: ProductRoots
    limits: JobLimits
    stopwatch: Stopwatch

    def read(self, product: Product) -> tuple[ProductFile, Raster]:
        with self.stopwatch("read"):
            file = open_file(product, self.roots)
            raw = product.unread and file.metadata.kind == "raw"
            image = file if raw else loaded(file)
        if product.unread:
            require_settled(file, image, self.limits)
        return file, image

    def ner(self, image: Raster, history: NoiseHistory | None) -> NerResult:
        profile = self.profile
        learned = history.learned if history and profile.max_ner_db is None else None
        with self.stopwatch("ner"):
            return measure_ner(
                image,
                min_cells=profile.min_cells,
                expected_ner_db=profile.expected_ner_db_for(image.metadata),
                learned_ner_db=learned.at(geometry_db_of(image.metadata)) if learned else None,
                tolerance_db=profile.ner_tolerance_db,
                max_ner_db=profile.max_ner_db,
                mnr_db=profile.mnr_db,
            )

    def with_checks(self, measured: Measurement, image: Raster) -> Measurement:
        with self.stopwatch("checks"):
            if (checks := run_checks(image, measured.product, self.profile)) is None:
                return measured
        product = replace(measured.product, checks=checks.stored())
        return replace(measured, product=product, checks=checks)

    def with_pictures(self, measured: Measurement, image: Raster) -> Measurement:
        """Of the product on its own, unless there are those of its pair."""
        ner, checks = measured.ner, measured.product.checks
        if measured.panels or not out_of_tolerance(vars(ner) if ner else None, checks):
            return measured
        with self.stopwatch("draw"):
            own = draw_image(image, ner.box) if ner else draw_echoes(image)
            return replace(measured, panels=own + draw_reflectors(image, checks))

    def with_pair(
        self, alone: Measurement, image: Raster | None, reference: Product
    ) -> Measurement:
        product, own_ccd = alone.product, reference.id == alone.product.id
        ner = vars(alone.ner) if alone.ner else product.ner or {}
        # What was learned depends on the timing, and a pair's figures must not.
        stated_db = None if ner["expected_source"] == "history" else ner["expected_ner_db"]
        try:
            repeat = image or self.read(product)[1]
            earlier = repeat if own_ccd else self.read(reference)[1]
            with self.stopwatch("ccd"):
                coherence = open_own_ccd(product, self.roots) if own_ccd else None
                pair = pair_of(earlier, repeat, Meter("guarded", self.profile), coherence)
                result = pair.measure(stated_db, self.profile.mnr_db)
                box = alone.ner and alone.ner.box
                share = pair.coherent_share(box, result) if box and not own_ccd else None
            if result.single_pass != "ok" or out_of_tolerance(ner, product.checks):
                with self.stopwatch("draw"):
                    shown = alone.ner.box if alone.ner else box_of(ner)
                    reflectors = draw_reflectors(repeat, product.checks)
                    alone = replace(alone, panels=draw_pair(pair, repeat, shown) + reflectors)
        except ProductError as error:
            if own_ccd or (image and error.path == Path(product.request["path"])):
                raise
            # A reference that is still to be read may yet fail or mend. Ask again when it has.
            failed = Pair(reference, error=str(error))
            return alone if reference.unread else replace(alone, pair=failed)
        return replace(alone, pair=Pair(reference, result), coherent_share=share)


def _warnings(file: ProductFile, profile: RadarProfile) -> list[str]:
    warnings = list(file.warnings)
    if file.metadata.collected_at is None:
        warnings.append("No collected_at is given, so passes are taken in their order of arrival.")
    budget = None if file.metadata.kind == "raw" else profile.budget
    if budget and (missing := budget.lacks(file.metadata)):
        warnings.append(f"The radar's noise budget cannot be applied without {', '.join(missing)}.")
    return warnings
