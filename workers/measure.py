"""The part of a job that reads files and computes. It writes nothing."""

from dataclasses import dataclass, replace

from sarqa.ccd import measure_ccd
from sarqa.health import RadarProfile
from sarqa.noise import NerResult, measure_ner
from sarqa.products import Image, Metadata, ProductError, ProductFile, ProductRoots, open_product
from sarqa.store import Database, patches, radars, roots
from sarqa.store.patches import Pair
from sarqa.store.products import Product


@dataclass(frozen=True)
class Measurement:
    product: Product
    ner: NerResult | None
    """None when the product has been measured before, and only needed another reference."""
    pair: Pair | None

    @property
    def excess_db(self) -> float | None:
        """The noise over its expectation, if that says anything about the radar."""
        ner = self.ner
        if not ner or ner.verdict == "unknown" or ner.ner_db is None or ner.expected_ner_db is None:
            return None
        return ner.ner_db - ner.expected_ner_db


def measure(database: Database, product: Product) -> Measurement:
    """Raises `ProductError` for the product's own file only, never for its reference's."""
    with database.read() as tx:
        profile, allowed = radars.profile(tx, product.radar_id), roots.get(tx)

    image = ner = None
    if product.ner is None:
        file = _open(product, allowed)
        image = file.read()
        product = replace(product.placed_by(file.metadata), warnings=_warnings(file))
        ner = measure_ner(
            image,
            min_cells=profile.min_cells,
            expected_ner_db=profile.expected_ner_db_in(product.mode),
            tolerance_db=profile.ner_tolerance_db,
        )

    with database.read() as tx:
        reference = patches.reference_for(tx, product)
    pair = _compare(product, image, reference, allowed, profile) if reference else None
    return Measurement(product, ner, pair)


def _compare(
    product: Product,
    image: Image | None,
    reference: Product,
    allowed: ProductRoots,
    profile: RadarProfile,
) -> Pair | None:
    try:
        repeat = image or _open(product, allowed).read()
        return Pair(
            reference, measure_ccd(_open(reference, allowed).read(), repeat, thresholds=profile)
        )
    except ProductError as error:
        # A reference that is still to be read may yet fail or mend. Ask again when it has.
        return Pair(reference, error=str(error)) if reference.ner else None


def _open(product: Product, allowed: ProductRoots) -> ProductFile:
    # The roots are checked again: a link may have been put in since the product was accepted.
    return open_product(product.request["path"], Metadata.parse(product.request), roots=allowed)


def _warnings(file: ProductFile) -> list[str]:
    warnings = list(file.warnings)
    if file.metadata.collected_at is None:
        warnings.append("No collected_at is given, so passes are taken in their order of arrival.")
    if file.metadata.coherence_path is not None:
        warnings.append("coherence_path is not read: coherence is computed from the two images.")
    return warnings
