"""The part of a job that reads files and computes. It writes nothing."""

from dataclasses import asdict, dataclass, replace
from pathlib import Path

from sarqa.ccd._box import coherent_share
from sarqa.ccd._pair import ImagePair
from sarqa.health import RadarProfile
from sarqa.noise import NerResult, measure_ner
from sarqa.noise._budget import geometry_db_of
from sarqa.products import (
    Image,
    Metadata,
    ProductError,
    ProductFile,
    ProductRoots,
    open_product,
    read_coherence,
)
from sarqa.products._coherence_file import coherence_file
from sarqa.store import Database, histories, radars, roots
from sarqa.store.patches import Pair
from sarqa.store.products import Product
from sarqa.store.readings import Channel
from workers.pairing import Owed, Pairing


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
        choice = Pairing(tx, product, profile).choose()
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
    if not isinstance(choice, Owed):
        return alone
    return _with_pair(alone, image, choice.reference, allowed, profile)


def _with_pair(
    alone: Measurement,
    image: Image | None,
    reference: Product,
    allowed: ProductRoots,
    profile: RadarProfile,
) -> Measurement:
    product, own_ccd = alone.product, reference.id == alone.product.id
    try:
        repeat = image or _open(product, allowed).read()
        if own_ccd:
            path = coherence_file(Path(product.request["path"]), product.metadata["coherence_path"])
            pair = ImagePair(
                repeat, repeat, thresholds=profile, coherence=read_coherence(path, roots=allowed)
            )
        else:
            pair = ImagePair(_open(reference, allowed).read(), repeat, thresholds=profile)
        ner = asdict(alone.ner) if alone.ner else product.ner or {}
        # What was learned depends on the timing, and a pair's figures must not.
        stated_db = None if ner["expected_source"] == "history" else ner["expected_ner_db"]
        result = pair.measure(stated_db, profile.mnr_db)
    except ProductError as error:
        if own_ccd:
            raise
        # A reference that is still to be read may yet fail or mend. Ask again when it has.
        return replace(alone, pair=Pair(reference, error=str(error))) if reference.ner else alone

    box = alone.ner.box if alone.ner and not own_ccd and pair.repeat.shape == repeat.shape else None
    share = coherent_share(pair.reference, pair.repeat, box, result) if box else None
    return replace(alone, pair=Pair(reference, result), coherent_share=share)


def _open(product: Product, allowed: ProductRoots) -> ProductFile:
    # The roots are checked again: a link may have been put in since the product was accepted.
    return open_product(product.request["path"], Metadata.parse(product.request), roots=allowed)


def _warnings(file: ProductFile, profile: RadarProfile) -> list[str]:
    warnings = list(file.warnings)
    if file.metadata.collected_at is None:
        warnings.append("No collected_at is given, so passes are taken in their order of arrival.")
    if profile.budget and (missing := profile.budget.lacks(file.metadata)):
        warnings.append(f"The radar's noise budget cannot be applied without {', '.join(missing)}.")
    return warnings
