"""Paging limits its search to each filter's span. That must never change the result."""

import random
from datetime import UTC, datetime, timedelta

from sarqa.products import Metadata
from sarqa.store import products

START = datetime(2026, 1, 1, tzinfo=UTC)
KEYS = ("radar_id", "scene_id", "patch_id", "pass_id", "mode")


def test_paged_search_matches_a_plain_filter_over_all_products(database):
    rng = random.Random(0)

    def random_time():
        return START + timedelta(seconds=rng.randrange(40))  # Many products share a time.

    posted = []
    for number in range(150):
        collected_at = random_time()
        labels = {
            key: str(rng.randrange(2) + collected_at.second // rng.choice([15, 99])) for key in KEYS
        }
        posted.append(Metadata(product_id=f"{number:03}", collected_at=collected_at, **labels))
    with database.write() as tx:
        stored = products.add(tx, [products.new(item, item, "", None, START) for item in posted])
    stored.sort(key=lambda product: (product.collected_at, product.id))

    for _ in range(100):
        filters = {key: str(rng.randrange(4)) for key in rng.sample(KEYS, rng.randrange(4))}
        since, until = (rng.choice([None, random_time()]) for _ in range(2))
        newest_first = rng.choice([False, True])
        pages = []
        cursor = None
        with database.read() as tx:
            while not pages or cursor:
                page = products.search(
                    tx,
                    since=since,
                    until=until,
                    cursor=cursor,
                    limit=7,
                    newest_first=newest_first,
                    **filters,
                )
                pages.append(page.items)
                cursor = page.next
        assert [product.id for items in pages for product in items] == [
            product.id
            for product in (reversed(stored) if newest_first else stored)
            if all(getattr(product, key) == value for key, value in filters.items())
            and (since or START) <= product.collected_at < (until or START + timedelta(1))
        ]
