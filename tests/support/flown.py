"""Simulated images, measured and judged in memory as the service would."""

from dataclasses import replace
from itertools import product

from sarqa.ccd.figures import CoherenceEstimator
from sarqa.ccd.measure import prepare_pair, with_box_repeated
from sarqa.health import Pair, RadarProfile, Reading, replay
from sarqa.health.alerts import KINDS
from sarqa.health.fold import Fold
from sarqa.health.profile import measure_by_profile
from sarqa.health.reference import PairNeeded
from sarqa.health.state import RadarState
from sarqa.signs.measure import measure_image_signs
from sarqa.simulate import Terrain, TerrainFlight


class Flown:
    def __init__(self, images, **profile):
        self.profile = RadarProfile(**{"min_cells": 400} | profile)
        self.images = {f"{number:03}": image for number, image in enumerate(images)}
        fold, readings = Fold(RadarState("n42", ""), self.profile), []
        for name in self.images:
            reading = self._read(name)
            while isinstance(outcome := fold.judge(reading), PairNeeded):
                pair = {outcome.reference_id: self._pair(outcome.reference_id, reading)}
                reading = replace(reading, pairs=reading.pairs | pair)
            fold.take(outcome.judged)
            readings.append(reading)
        self.replayed = replay(readings, self.profile)

    @property
    def pages(self):
        episodes = self.replayed.episodes
        return [item for item in episodes if KINDS[item.subject.kind].severity == "critical"]

    @property
    def paged(self):
        return [page.cause for page in self.pages]

    @property
    def reasons(self):
        """All that the findings say, as one text."""
        findings = (outcome.judged.finding for outcome in self.replayed.outcomes.values())
        return " ".join(finding.reason for finding in findings if finding)

    def _read(self, name):
        image = self.images[name]
        stated = image.metadata
        ids = ("scene_id", "patch_id", "pass_id", "flight_id")
        return Reading(
            product_id=name,
            collected_at=stated.collected_at,
            kind="detected" if stated.detected else "complex",
            metadata=stated.stated(),
            ner=measure_by_profile(image, self.profile),
            signs=measure_image_signs(image),
            **{key: getattr(stated, key) or "" for key in ids},
        )

    def _pair(self, reference, reading):
        images = self.images[reference], self.images[reading.product_id]
        pair = prepare_pair(*images, CoherenceEstimator("guarded", self.profile))
        return Pair(with_box_repeated(pair.measure(), pair, reading.ner))


def terrains(kinds, count, side_px=160):
    return [
        Terrain.of(kinds[number % len(kinds)], shape=(side_px, side_px), seed=number)
        for number in range(count)
    ]


def repeat_passes(patches, passes, faults=None, **options):
    """`faults` is by pass, and holds on every patch."""
    places = product(faults or (), range(1, len(patches) + 1))
    by_place = {place: faults[place[0]] for place in places}
    return TerrainFlight(patches=patches, passes=passes, faults=by_place, **options)


def one_line(patches, fault=None, from_patch=1, **options):
    faults = {(1, number): fault for number in range(from_patch, len(patches) + 1)}
    return TerrainFlight(patches=patches, passes=1, faults=faults if fault else {}, **options)


def images_of(flight):
    return [item.image for item in flight]
