"""The first page says when a fault would reach nobody."""

import lxml.html
import pytest

from sarqa.simulate import Flight
from tests.support.in_process import serving_here
from tests.support.station import FIELD, on_sqlite


@on_sqlite
@pytest.mark.parametrize(
    ("webhook", "warning"),
    [
        (None, "about any radar: there is no webhook."),
        ({"disabled": True}, "about any radar: each webhook is disabled"),
        ({"severities": ["warning"]}, "about any radar: each webhook"),
        ({"kinds": ["ner_drift"]}, "about any radar: each webhook"),
        ({"radar_ids": ["a"]}, "about b: each webhook"),
        ({"severities": ["critical"]}, None),
    ],
)
def test_it_names_the_radars_about_which_nobody_would_be_paged(
    database, root, receiver, webhook, warning
):
    with serving_here(database, root) as service:
        for radar_id in "ab":
            service.fly(Flight(patches=[FIELD], passes=1, radar_id=radar_id), [1])
        if webhook:
            added = service.send_json("POST", "/v1/webhooks", url=receiver.url)
            service.send_json("PATCH", f"/v1/webhooks/{added['webhook_id']}", **webhook)
        text = " ".join(lxml.html.fromstring(service.get("/").text).text_content().split())
    assert ("Nobody would be paged" in text) == (warning is not None)
    assert warning is None or f"Nobody would be paged {warning}" in text
