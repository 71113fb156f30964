"""A flight of made-up readings, which reach the database as a worker's would. It has no pixels."""

import random
from dataclasses import replace

from sarqa.checks.texture import TextureView
from sarqa.health import Pair, replay
from sarqa.health.alerts import NOBODY
from sarqa.health.product import Results
from sarqa.monitor import corrections, record
from sarqa.monitor.judge import Judge
from sarqa.monitor.measurement import Measurement
from sarqa.noise.limits import Limits
from sarqa.store import pairs, products, radars
from tests.support.readings import (
    HEALTHY_IMAGE,
    HEALTHY_PAIR,
    NER_DB,
    estimates,
    minutes,
    ner_result,
    pair_result,
)

_IMAGE = HEALTHY_IMAGE | {"lit_db": -12.0}
_LEVELS = (
    "lit_db",
    "ground_db",
    "points_db",
    "mean_db",
    "dark_db",
    "unrepeated_db",
    "lit_unrepeated_db",
)
_RISE_DB = 7


class MadeUp:
    """`passes` has a word for each pass, and a letter for each patch.

    `.` is healthy, `D` is defocused, `I` has interference, `N` has more noise, `T` has another
    texture, `W` is flown in a gale, and `P` follows a ploughing.
    """

    def __init__(self, station, passes, *, stated=True, with_noise=True):
        self.station, self.database, self.passes = station, station.database, passes.split()
        self.stated_db, self.with_noise = NER_DB if stated else None, with_noise
        self.offset_db = 0
        """Every level that is measured from now on is off by this much."""
        self.places = {
            f"{number}-{patch}": (number, patch)
            for number, letters in enumerate(self.passes)
            for patch in range(len(letters))
        }
        self.names = list(self.places)

    def time_of(self, name):
        number, patch = self.places[name]
        return minutes(15 * number + patch / 20)

    def post(self, *names):
        self.station.post(*map(self.request, names))

    def fly(self, names):
        self.post(*names)
        self.settle()

    def withdraw(self, *names):
        corrections.withdraw(self.database, self.keys(*names), NOBODY)

    def recheck(self, *names):
        corrections.recheck(self.database, self.keys(*names), {}, NOBODY)

    def keys(self, *names):
        with self.database.read() as tx:
            return {"sim-1": [product.id for product in products.find(tx, names).values()]}

    def settle(self):
        judge = Judge(self.database)
        while self.measure() or judge.take_turn():
            pass

    def measure(self):
        """Do one job. Return False if there is none."""
        claim = self.station.claim()
        if claim is None:
            return False
        product = claim.product
        with self.database.read() as tx:
            radar = radars.get(tx, product.radar_id)
            reference = products.find(tx, [claim.reference_id or ""]).get(claim.reference_id)
            if product.unread:
                reference, revision = pairs.likely_reference(tx, product), product.revision + 1
                product = replace(
                    product, results=self._results(product.product_id), revision=revision
                )
        pair = reference and self._pair(reference.product_id, product.product_id)
        record.commit(self.database, claim, Measurement(radar, product, reference, pair))
        return True

    def replay(self, left_out=(), events=()):
        """Replay the whole flight, with every pair that there could be."""
        readings = []
        for product in self.station.listed():
            name, results = product.product_id, self._results(product.product_id)
            earlier = [other.product_id for other in readings if other.patch_id == product.patch_id]
            if name not in left_out:
                every_pair = {other: self._pair(other, name) for other in earlier}
                readings.append(replace(product, results=results).reading(every_pair))
        with self.database.read() as tx:
            return replay(readings, radars.profile(tx, "sim-1"), events, radar_id="sim-1")

    def request(self, name):
        number, patch = self.places[name]
        ids = {"product_id": name, "radar_id": "sim-1", "scene_id": "s", "patch_id": patch}
        return ids | {"pass_id": number, "path": f"{name}.npy", "collected_at": self.time_of(name)}

    def _letter(self, name):
        number, patch = self.places[name]
        return self.passes[number][patch]

    def _signs(self, healthy, name, **others):
        floors = dict.fromkeys(_LEVELS[4:], _RISE_DB * (self._letter(name) == "N"))
        shifts_db = {sign: self.offset_db + floors.get(sign, 0) for sign in _LEVELS}
        return estimates(
            {sign: value + shifts_db.get(sign, 0) for sign, value in healthy.items()} | others
        )

    def _results(self, name):
        letter = self._letter(name)
        ner_db = (
            NER_DB + self.offset_db + _RISE_DB * (letter == "N") + random.Random(name).gauss(0, 0.1)
        )
        limits = Limits(self.stated_db, 3)
        ner = ner_result(ner_db, expected_ner_db=self.stated_db, verdict=limits.verdict(ner_db))
        texture = TextureView(
            speckle_contrast=1.5 if letter == "T" else 1.0,
            contrast=50,
            entropy=4,
            homogeneity=0.4,
            effective_looks=1,
            q_sar=None,
            pixels=10**6,
            verdict="unknown",
            reason="",
            deviations=(),
        )
        return Results(
            ner=ner if self.with_noise else replace(ner, trustworthy=False),
            signs=self._signs(_IMAGE, name, **{"peak_db": 15} if letter == "I" else {}),
            checks={"texture": (texture,)},
        )

    def _pair(self, reference, repeat):
        (first, patch), (last, _) = self.places[reference], self.places[repeat]
        letters = self._letter(reference) + self._letter(repeat)
        if "W" in letters or any(
            flown[patch] == "P" for flown in self.passes[first + 1 : last + 1]
        ):
            return Pair(pair_result(0.2))
        blur = {"azimuth_phase_rad": 3.0} if letters.count("D") == 1 else {}
        return Pair(
            pair_result(0.3 if blur else 0.9, signs=self._signs(HEALTHY_PAIR, repeat, **blur))
        )
