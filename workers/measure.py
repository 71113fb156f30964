"""The part of a job that reads files and computes. It writes nothing."""

from dataclasses import dataclass, replace

from sarqa.ccd import measure_ccd
from sarqa.ccd._box import coherent_share
from sarqa.health import RadarProfile
from sarqa.noise import NerResult, measure_ner
from sarqa.noise._budget import geometry_db_of
from sarqa.products import Image, Metadata, ProductError, ProductFile, ProductRoots, open_product
from sarqa.store import Database, histories, patches, radars, roots
from sarqa.store.patches import Pair
from sarqa.store.products import Product
from sarqa.store.readings import Channel


@dataclass(frozen=True)
class Measurement:
    product: Product
    ner: NerResult | None = None
    """None when the product has been measured before, and only needed another reference."""
    pair: Pair | None = None
    coherent_share: float | None = None
    """Of the noise box, with the reference."""


def measure(database: Database, product: Product) -> Measurement:
    """Raises `ProductError` for the product's own file only, never for its reference's."""
    with database.read() as tx:
        profile, allowed = radars.profile(tx, product.radar_id), roots.get(tx)

    image = None
    if product.ner is None:
        file = _open(product, allowed)
        image = file.read()
        product = replace(product.placed_by(file.metadata), warnings=_warnings(file, profile))
    with database.read() as tx:
        reference = patches.reference_for(tx, product)
        history = histories.noise(tx, product.radar_id, product.mode).get(Channel.of(product))

    alone = Measurement(product)
    if image:
        learned = history.learned if history and profile.max_ner_db is None else None
        ner = measure_ner(
            image,
            min_cells=profile.min_cells,
            expected_ner_db=profile.expected_ner_db_for(image.metadata),
            learned_ner_db=learned.at(geometry_db_of(image.metadata)) if learned else None,
            tolerance_db=profile.ner_tolerance_db,
            max_ner_db=profile.max_ner_db,
            mnr_db=profile.mnr_db,
        )
        alone = Measurement(product, ner)
    return _with_pair(alone, image, reference, allowed, profile) if reference else alone


def _with_pair(
    alone: Measurement,
    image: Image | None,
    reference: Product,
    allowed: ProductRoots,
    profile: RadarProfile,
) -> Measurement:
    try:
        repeat = image or _open(alone.product, allowed).read()
        earlier = _open(reference, allowed).read()
        result = measure_ccd(earlier, repeat, thresholds=profile)
    except ProductError as error:
        # A reference that is still to be read may yet fail or mend. Ask again when it has.
        return replace(alone, pair=Pair(reference, error=str(error))) if reference.ner else alone
    box = alone.ner.box if alone.ner else None
    share = coherent_share(earlier, repeat, box, result) if box else None
    return replace(alone, pair=Pair(reference, result), coherent_share=share)


def _open(product: Product, allowed: ProductRoots) -> ProductFile:
    # The roots are checked again: a link may have been put in since the product was accepted.
    return open_product(product.request["path"], Metadata.parse(product.request), roots=allowed)


def _warnings(file: ProductFile, profile: RadarProfile) -> list[str]:
    warnings = list(file.warnings)
    if file.metadata.collected_at is None:
        warnings.append("No collected_at is given, so passes are taken in their order of arrival.")
    if file.metadata.coherence_path is not None:
        warnings.append("coherence_path is not read: coherence is computed from the two images.")
    if profile.budget and (missing := profile.budget.lacks(file.metadata)):
        warnings.append(f"The radar's noise budget cannot be applied without {', '.join(missing)}.")
    return warnings
