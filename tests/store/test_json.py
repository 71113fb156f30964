"""JSON columns, which a fast library reads and writes where it can."""

import json

import pytest
from sqlalchemy import Text, cast, select, update

from sarqa.store import radars, tables


@pytest.mark.parametrize("value", ['Zürich \0 "', "\udc80", 0.1 + 0.2, 1e-320, 1e22, 2**70, 1.0])
def test_a_value_is_stored_as_the_standard_library_would_read_it(database, value):
    column = tables.radars.c.correction
    with database.write() as tx:
        radars.ensure(tx, ["n42"])
        tx.execute(update(tables.radars), {"correction": [value]})
        loaded, text = tx.execute(select(column, cast(column, Text).label("text"))).one()
    assert repr(loaded) == repr(json.loads(text)) == repr([value])
