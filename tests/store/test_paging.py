"""Lists narrow their search by each filter's span. That must never change what they hold."""

import random
from datetime import UTC, datetime, timedelta

from sarqa.products import Metadata
from sarqa.store import products

START = datetime(2026, 1, 1, tzinfo=UTC)
KEYS = ("radar_id", "scene_id", "patch_id", "pass_id", "mode")


def test_any_filters_give_what_sifting_every_product_gives(database):
    rng = random.Random(0)

    def moment():
        return START + timedelta(seconds=rng.randrange(40))  # Many products share one.

    posted = []
    for number in range(150):
        at = moment()
        labels = {key: str(rng.randrange(2) + at.second // rng.choice([15, 99])) for key in KEYS}
        posted.append(Metadata(product_id=f"{number:03}", collected_at=at, **labels))
    with database.write() as tx:
        stored = products.add(tx, [(it, it) for it in posted])
    stored.sort(key=lambda product: (product.collected_at, product.id))

    for _ in range(100):
        equal = {key: str(rng.randrange(4)) for key in rng.sample(KEYS, rng.randrange(4))}
        since, until = (rng.choice([None, moment()]) for _ in range(2))
        listed, cursor = [], None
        with database.read() as tx:
            while not listed or cursor:
                page = products.search(
                    tx, since=since, until=until, cursor=cursor, limit=7, **equal
                )
                listed.append(page.items)
                cursor = page.next
        assert [product.id for items in listed for product in items] == [
            product.id
            for product in stored
            if all(getattr(product, key) == value for key, value in equal.items())
            and (since or START) <= product.collected_at < (until or START + timedelta(1))
        ]
