"""Keep one row for each reading, and a checkpoint of each mode, in place of six tables."""

from collections import defaultdict
from datetime import UTC, datetime, timedelta
from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0008"
down_revision = "0007"

Json = dict[str, Any]

JSON = sa.JSON(none_as_null=True)
KEY = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
TIME = sa.DateTime(timezone=True)

PLACE = ("product_id", "radar_id", "scene_id", "patch_id", "mode", "polarization", "collected_at")
OLD_READINGS = ("sign_readings", "noise_readings", "baseline_pairs", "indicator_readings")
PAGE_KINDS = ("ner_drift", "ccd_deviation")
FINDING_KINDS = (*PAGE_KINDS, "ccd_sag", "possible_fault")
RULES_ON_PHASE = {"defocus": "phase", "misregistration": "registration"}
"""Two images with one of these faults agree, so only a healthy reference can end it."""
DATA_KINDS = ("product_failures", "clock_jump", "radar_silent")
LOOK = ("grazing_deg", "bearing_deg", "wavelength_m", "range_resolution_m", "azimuth_resolution_m")
NOISE = (
    *("ner_db", "total_noise_db", "clutter_db", "contrast_db", "expected_db", "geometry_db"),
    *("coherent_share", "darkest_db", "rise_db", "fall_db"),
)
PAIR = (
    *("mean_coherence", "high_snr_low_ccd_pct", "low_snr_pct"),
    *("single_pass", "cause", "brightness_change_db"),
)
FOLLOW_THE_GROUND = ("contrast", "entropy", "homogeneity", "looks", "brightness")
"""Schema 0001 held these indicators to a tolerance. Now only their levels are kept."""
COUNTED_READINGS = defaultdict(
    lambda: 4,
    dict.fromkeys(("iq_gain", "iq_phase", "iq_bias", "doppler_centroid", "doppler_rate"), 3)
    | dict.fromkeys(("speckle_contrast", "range_grain", "azimuth_grain"), 6),
)
"""An indicator's state rests on this many of its latest readings."""
REVIEWED_READINGS = 600
ROWS_AT_ONCE = 500


def upgrade() -> None:
    create_tables()
    old = Old()
    move_future_times(old)
    add_rows(old)
    last_id = 0
    while rows := old.all(
        old.readings.select().where(old.readings.c.id > last_id).order_by("id").limit(ROWS_AT_ONCE)
    ):
        fill_rows(old, rows)
        last_id = rows[-1].id
    date_citations(old)
    for radar_id, mode in old.all(sa.select(*old.readings.c["radar_id", "mode"]).distinct()):
        op.execute(old.modes.insert().values(radar_id=radar_id, mode=mode))
        add_checkpoint(old, radar_id, mode)
    op.execute(old.pairs.update().where(old.pairs.c.stale).values(revisions=-1))
    drop_tables()


class Old:
    """The tables as they are half way through, by name."""

    def __init__(self) -> None:
        self.connection, self.schema = op.get_bind(), sa.MetaData()
        self.schema.reflect(self.connection)
        for table in self.schema.tables.values():
            for column in table.c:
                if isinstance(column.type, sa.JSON):
                    column.type = JSON

    def __getattr__(self, name: str) -> sa.Table:
        return self.schema.tables[name]

    def all(self, query: Any) -> list[Any]:
        return list(self.connection.execute(query))

    def by_product(self, name: str, product_ids: list[str]) -> dict[str, list[Any]]:
        table, found = self.schema.tables[name], defaultdict(list)
        for row in self.all(table.select().where(table.c.product_id.in_(product_ids))):
            found[row.product_id].append(row)
        return found


def text_of(time: datetime) -> str:
    return (time if time.tzinfo else time.replace(tzinfo=UTC)).astimezone(UTC).isoformat()


def create_tables() -> None:
    def radar(table: str) -> sa.ForeignKeyConstraint:
        return sa.ForeignKeyConstraint(
            ["radar_id"], ["radars.radar_id"], name=f"fk_{table}_radar_id"
        )

    def texts(*names: str) -> list[sa.Column[str]]:
        return [sa.Column(name, sa.Text(), nullable=False) for name in names]

    def flag(name: str) -> sa.Column[bool]:
        return sa.Column(name, sa.Boolean(), nullable=False, server_default=sa.false())

    op.create_table(
        "modes",
        *texts("radar_id", "mode"),
        sa.Column("unreconciled_from", TIME),
        sa.Column("withheld_from", TIME),
        radar("modes"),
        sa.PrimaryKeyConstraint("radar_id", "mode", name="pk_modes"),
    )
    op.create_table(
        "dismissals",
        sa.Column("id", KEY, nullable=False),
        *texts("radar_id", "mode", "kind"),
        sa.Column("cause", sa.Text()),
        sa.Column("after", TIME, nullable=False),
        radar("dismissals"),
        sa.PrimaryKeyConstraint("id", name="pk_dismissals"),
    )
    op.create_index("ix_dismissals_mode", "dismissals", ["radar_id", "mode", "after"])
    as_bytes = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")
    op.create_table(
        "readings",
        sa.Column("id", KEY, nullable=False),
        sa.Column("product", KEY),
        sa.Column("product_id", as_bytes, nullable=False),
        *texts(*PLACE[1:-1]),
        sa.Column("collected_at", TIME, nullable=False),
        sa.Column("due_at", TIME),
        *map(flag, ("void", "frozen", "lasts")),
        sa.Column("confirmed_by", KEY),
        *(sa.Column(name, JSON) for name in ("judged", "noise", "indicators", "improvements")),
        *(sa.Column(name, JSON) for name in ("steps", "checkpoint")),
        radar("readings"),
        sa.ForeignKeyConstraint(
            ["product"], ["products.id"], name="fk_readings_product", ondelete="SET NULL"
        ),
        sa.PrimaryKeyConstraint("id", name="pk_readings"),
        sa.UniqueConstraint(*PLACE[:5], "collected_at", name="uq_readings_product_id"),
        sqlite_autoincrement=True,
    )
    flown, patch = ["collected_at", "product_id", "id"], ["radar_id", "scene_id", "patch_id"]
    in_mode, in_channel = ["radar_id", "mode", *flown], ["radar_id", "mode", "polarization", *flown]
    for name, columns, condition in [
        ("product", ["product"], None),
        ("mode", in_mode, None),
        ("channel", in_channel, None),
        ("patch", patch + flown, None),
        ("lasting", patch + flown, "lasts"),
        ("due", in_mode, "due_at IS NOT NULL"),
        ("steps", in_mode, "steps IS NOT NULL"),
        ("checkpoints", in_mode, "checkpoint IS NOT NULL"),
        ("noise", in_channel, "noise IS NOT NULL"),
        ("indicators", in_channel, "indicators IS NOT NULL"),
        ("improved", ["radar_id", "collected_at"], "improvements IS NOT NULL"),
        ("confirmed", ["confirmed_by"], "confirmed_by IS NOT NULL"),
    ]:
        where = sa.text(condition) if condition else None
        op.create_index(
            f"ix_readings_{name}", "readings", columns, sqlite_where=where, postgresql_where=where
        )
    for table, name in (("products", "revision"), ("pairs", "revisions")):
        op.add_column(table, sa.Column(name, sa.Integer(), nullable=False, server_default="0"))
    op.add_column("products", sa.Column("measured_ner", JSON))
    op.add_column("jobs", sa.Column("reference_id", sa.Text()))
    op.add_column("alerts", sa.Column("since", TIME))
    op.add_column("alerts", flag("retracted"))
    op.add_column("alert_products", sa.Column("cited_at", TIME))
    op.create_index("ix_alert_products_cited", "alert_products", ["alert", "cited_at"])


def drop_tables() -> None:
    for table in (*OLD_READINGS, "noise_histories", "indicator_states"):
        op.drop_table(table)
    for index in ("ix_products_done", "ix_products_unfinished"):
        op.drop_index(index, "products")
    for column in ("first_judgement", "in_baseline", "vouches", "early"):
        op.drop_column("products", column)
    op.drop_column("pairs", "stale")
    op.drop_column("radars", "review_due")
    op.drop_column("alerts", "dismissed")


def move_future_times(old: Old) -> None:
    """Schema 0001 took any date. One that is years ahead would stay the latest for good."""
    limit = datetime.now(UTC) + timedelta(days=1)
    products, work = old.products, old.maintenance
    op.execute(
        products.update()
        .where(products.c.collected_at > limit)
        .values(misdated_at=products.c.collected_at, collected_at=products.c.received_at)
    )
    op.execute(
        work.update()
        .where(work.c.history_after > limit, work.c.performed_at <= limit)
        .values(history_after=work.c.performed_at)
    )


def add_rows(old: Old) -> None:
    """Each measured product gets a row. So does each reading that has outlived its product."""
    products, readings = old.products, old.readings
    measured = sa.select(products.c.id, *products.c[PLACE]).where(
        products.c.ner.is_not(None) | products.c.checks.is_not(None),
        products.c.status.not_in(["failed", "withdrawn"]),
        products.c.recheck.is_(None),
    )
    op.execute(readings.insert().from_select(["product", *PLACE], measured))
    for table in (old.schema.tables[name] for name in OLD_READINGS):
        gone = sa.select(*table.c[PLACE]).where(
            ~sa.exists().where(readings.c.product_id == table.c.product_id),
            ~sa.exists().where(products.c.product_id == table.c.product_id),
        )
        op.execute(readings.insert().from_select(PLACE, gone.distinct()))


def fill_rows(old: Old, rows: list[Any]) -> None:
    ids = [row.product_id for row in rows]
    found = {name: old.by_product(name, ids) for name in ("products", *OLD_READINGS)}
    alerts, cited = old.alerts, old.alert_products
    blaming = sa.select(cited.c.product, *alerts.c["kind", "cause"]).join(alerts)
    blaming = blaming.where(
        cited.c.product.in_([row.product for row in rows]), alerts.c.kind.in_(FINDING_KINDS)
    )
    # If a page and a warning cite one product, the page wins.
    blamed = {
        alert.product: alert
        for alert in sorted(old.all(blaming), key=lambda alert: alert.kind in PAGE_KINDS)
    }
    values = [
        {"row": row.id}
        | columns_of(
            row, {name: found[name][row.product_id] for name in found}, blamed.get(row.product)
        )
        for row in rows
    ]
    old.connection.execute(
        old.readings.update().where(old.readings.c.id == sa.bindparam("row")), values
    )


def columns_of(row: Any, found: dict[str, list[Any]], alert: Any) -> Json:
    product, signs, noise, pair = (
        next(iter(found[name]), None) for name in ("products", *OLD_READINGS[:3])
    )
    place = {key: getattr(row, key) for key in ("product_id", "scene_id", "patch_id")}
    place["collected_at"] = text_of(row.collected_at)
    judged = place | {"polarization": row.polarization}
    indicators = [place | indicator_of(reading) for reading in found["indicator_readings"]]
    if not (signs or noise or pair):
        judged["kind"] = "raw"
    if pair:
        judged["baseline_pair"] = [getattr(pair, key) for key in PAIR]
    if signs:
        judged |= judged_by_signs(signs)
    was_judged = not product or bool(signs or product.first_judgement or product.status == "done")
    # Without signs, a product that schema 0001 has judged could lose its blame in a new judgement.
    frozen = bool(
        product and was_judged and product.kind != "raw" and product.signs is None and not signs
    )
    if product:
        judged |= judged_by_product(product)
    if frozen:
        judged |= judged_by_alert(product, alert)

    confirmed = False
    if finding := judged.get("finding"):
        confirmed, judged["finding"] = finding["confirmed"], finding | {"confirmed": False}
    improvements = signs.improvements if signs else None
    is_first = any(reading["first"] for reading in indicators)
    columns = {
        "judged": judged,
        "noise": noise
        and place | {key: getattr(noise, key) for key in NOISE} | {"only_ground": noise.clutter},
        "indicators": indicators or None,
        "improvements": improvements,
    }
    return (columns if was_judged else dict.fromkeys(columns)) | {
        "due_at": datetime.now(UTC) if product and product.status == "measured" else None,
        "frozen": frozen,
        "lasts": bool(signs and signs.in_baseline) or improvements is not None or is_first,
        "confirmed_by": row.id if confirmed else None,
    }


def indicator_of(reading: Any) -> Json:
    kept = {
        key: getattr(reading, key) for key in ("indicator", "name", "uncertainty", "level", "first")
    }
    value = None if reading.indicator in FOLLOW_THE_GROUND else reading.value
    return kept | {"value": value, "confirmed": reading.witnessed}


def judged_by_signs(signs: Any) -> Json:
    values = {
        "mean_coherence" if name == "coherence" else name: value
        for name, value in signs.signs.items()
    }
    return {
        "pass_id": signs.pass_id,
        "values": values,
        "finding": signs.finding,
        "cleared": signs.cleared.split(),
        "uncleared": signs.uncleared.split(),
        "over_noise_limit_db": signs.over_noise_limit_db,
        "in_baseline": signs.in_baseline,
        "healthy_reference_at": signs.reference_at and text_of(signs.reference_at),
    }


def judged_by_product(product: Any) -> Json:
    look = {key: product.metadata[key] for key in LOOK if key in product.metadata}
    if product.ner and product.ner["calibrated"]:
        look["scene_mean_db"] = product.ner["scene_mean_db"]
    return {key: getattr(product, key) for key in ("pass_id", "flight_id", "kind", "trusted")} | {
        "look": look,
        "judgement": product.first_judgement,
        "reference_id": product.ccd["reference_id"] if product.ccd else None,
    }


def judged_by_alert(product: Any, alert: Any) -> Json:
    """Schema 0001 had no findings. Make those that give its alerts, and end them as it did."""
    verdicts = dict.fromkeys(("coherence", *RULES_ON_PHASE.values()), product.ccd_verdict)
    verdicts["noise_level"] = product.ner_verdict
    if alert is None:
        return {"cleared": [rule for rule, verdict in verdicts.items() if verdict == "ok"]}
    of_noise, paged = alert.kind == "ner_drift", alert.kind in PAGE_KINDS
    result = (product.ner if of_noise else product.ccd) or product.ner
    rule = "noise_level" if of_noise else RULES_ON_PHASE.get(alert.cause, "coherence")
    finding = {
        "rule": rule,
        "cause": alert.cause,
        "reason": result["reason"].rstrip("."),
        "evidence": [],
        "pooling": "alone",
        "strength": "radar" if paged else "doubtful",
        "confirmed": paged,
    }
    return {"finding": finding, "uncleared": [rule] if rule in RULES_ON_PHASE.values() else []}


def date_citations(old: Old) -> None:
    """Each product counts as cited when it was flown. An alert was dismissed after its last."""
    alerts, cited, products = old.alerts, old.alert_products, old.products
    flown = sa.select(products.c.collected_at).where(products.c.id == cited.c.product)
    op.execute(cited.update().values(cited_at=flown.scalar_subquery()))
    cause = sa.case((alerts.c.kind.in_(PAGE_KINDS), alerts.c.cause))
    dismissed = (
        sa.select(*alerts.c["radar_id", "mode", "kind"], cause, sa.func.max(cited.c.cited_at))
        .join(cited)
        .where(alerts.c.dismissed, alerts.c.kind.not_in(DATA_KINDS))
        .group_by(alerts.c.id)
    )
    op.execute(
        old.dismissals.insert().from_select(
            ["radar_id", "mode", "kind", "cause", "after"], dismissed
        )
    )


def add_checkpoint(old: Old, radar_id: str, mode: str) -> None:
    """Give a mode's last reading the state that the old tables and the firing alerts hold."""
    readings = old.readings
    own = readings.c.radar_id == radar_id, readings.c.mode == mode
    latest = readings.select().where(*own, readings.c.judged.is_not(None))
    latest = latest.order_by(readings.c.collected_at.desc(), readings.c.product_id.desc())
    rows = old.all(latest.limit(REVIEWED_READINGS))
    if not rows:
        return
    names = old.all(sa.select(readings.c.polarization).where(*own).distinct())
    state = {
        "radar_id": radar_id,
        "mode": mode,
        "at": text_of(rows[0].collected_at),
        "channels": {name: channel_of(old, radar_id, mode, name) for (name,) in names},
        "lasting": lasting_of(old, radar_id, mode, rows[0].collected_at),
    }
    checkpoint = {"state": state, "digest": "", "span": REVIEWED_READINGS}
    op.execute(readings.update().where(readings.c.id == rows[0].id).values(checkpoint=checkpoint))
    (radar,) = old.all(old.radars.select().where(old.radars.c.radar_id == radar_id))
    if radar.correction or radar.review_due:
        reviewed = readings.c.id.in_([row.id for row in rows])
        op.execute(readings.update().where(reviewed).values(due_at=datetime.now(UTC)))


def channel_of(old: Old, radar_id: str, mode: str, polarization: str) -> Json:
    def own(table: sa.Table) -> Any:
        return table.select().filter_by(radar_id=radar_id, mode=mode, polarization=polarization)

    def latest(indicator: str, count: int) -> list[Json]:
        table, work = old.indicator_readings, old.maintenance
        later_work = work.c.radar_id == radar_id, work.c.history_after >= table.c.collected_at
        query = own(table).where(
            table.c.indicator == indicator,
            table.c.value.is_not(None),
            ~sa.exists().where(*later_work),
        )
        order = (table.c[key].desc() for key in ("collected_at", "product_id", "name"))
        return [
            indicator_of(row)
            | {key: getattr(row, key) for key in ("product_id", "scene_id", "patch_id")}
            | {"collected_at": text_of(row.collected_at)}
            for row in reversed(old.all(query.order_by(*order).limit(count)))
        ]

    tallies: Json = {}
    for row in old.all(own(old.indicator_states)):
        counted = 0 if row.indicator in FOLLOW_THE_GROUND else COUNTED_READINGS[row.indicator]
        recent = latest(row.indicator, counted)
        outside = [
            reading for reading in recent if reading["product_id"] in row.state["product_ids"]
        ]
        side = row.state["state"] if outside else "ok"
        tallies[row.indicator] = {"side": side, "latest": recent, "outside": outside}
    noise: Json = {"calibrations": latest("calibration", 40)}
    for row in old.all(own(old.noise_histories)):
        history = dict(row.history)
        noise |= {"learned": history.pop("learned"), "history": history, "has_readings": True}
    return {"noise": noise, "tallies": tallies}


def lasting_of(old: Old, radar_id: str, mode: str, at: datetime) -> list[Json]:
    """Make an episode of each firing alert. Of several for one subject, the latest counts."""
    alerts, cited, readings = old.alerts, old.alert_products, old.readings
    firing = alerts.select().filter_by(radar_id=radar_id, mode=mode, state="firing")
    by_subject = {
        (alert.kind, alert.cause if alert.kind in PAGE_KINDS else None): alert
        for alert in old.all(firing.where(alerts.c.kind.not_in(DATA_KINDS)).order_by(alerts.c.id))
    }
    lasting = []
    for (kind, cause), alert in by_subject.items():
        query = readings.select().join(cited, cited.c.product == readings.c.product)
        query = query.where(cited.c.alert == alert.id).order_by(
            *readings.c["collected_at", "product_id"]
        )
        rows = old.all(query)
        since = rows[0].collected_at if rows else at
        op.execute(alerts.update().where(alerts.c.id == alert.id).values(since=since))
        last_cited = {
            row.polarization: row.judged
            | {"finding": row.judged["finding"] | {"confirmed": kind in PAGE_KINDS}}
            for row in rows
            if kind in FINDING_KINDS and row.judged and row.judged.get("finding")
        }
        episode = {
            "subject": {"kind": kind, "radar_id": radar_id, "mode": mode, "cause": cause},
            "since": text_of(since),
            "summary": alert.summary,
            "cause": alert.cause,
            "evidence": alert.evidence or [],
            "began": [alert.scene_id, alert.pass_id],
        }
        lasting.append({"episode": episode, "last_cited": last_cited})
    return lasting
