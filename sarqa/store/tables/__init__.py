"""The schema. Every change here needs a migration, and a test checks that the two agree."""

from sarqa.store.tables._alerts import alert_events, alert_products, alerts, dismissals, maintenance
from sarqa.store.tables._columns import UtcTime, schema
from sarqa.store.tables._health import (
    baseline_resets,
    baselines,
    readings,
    stale_slots,
    summaries,
    telemetry_names,
)
from sarqa.store.tables._messages import (
    changes,
    delivery_attempts,
    feed,
    outbox,
    subscriptions,
    webhooks,
)
from sarqa.store.tables._products import (
    areas,
    copies,
    jobs,
    modes,
    pairs,
    pictured,
    pictures,
    products,
    radars,
    watched_files,
)
from sarqa.store.tables._service import (
    api_keys,
    audit,
    processes,
    product_roots,
    public_url,
    sessions,
)

__all__ = [
    "UtcTime",
    "alert_events",
    "alert_products",
    "alerts",
    "api_keys",
    "areas",
    "audit",
    "baseline_resets",
    "baselines",
    "changes",
    "copies",
    "delivery_attempts",
    "dismissals",
    "feed",
    "jobs",
    "maintenance",
    "modes",
    "outbox",
    "pairs",
    "pictured",
    "pictures",
    "processes",
    "product_roots",
    "products",
    "public_url",
    "radars",
    "readings",
    "schema",
    "sessions",
    "stale_slots",
    "subscriptions",
    "summaries",
    "telemetry_names",
    "watched_files",
    "webhooks",
]
