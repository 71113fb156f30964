"""What the service answers. Its page /docs describes each field.

A test compares these types with the service's OpenAPI document.
"""

from datetime import datetime
from typing import Any, Literal

from sarqa.causes import Cause
from sarqa.client._record import Record

Json = dict[str, Any]
Status = Literal["queued", "running", "done", "failed", "withdrawn"]
Quality = Literal["usable", "spoiled", "unknown"]
NerVerdict = Literal["ok", "high", "low", "unknown"]
CcdVerdict = Literal["ok", "phenomenology", "radar_issue", "undecided"]
State = Literal["ok", "degraded", "unknown"]
AlertState = Literal["firing", "resolved"]
Severity = Literal["critical", "warning"]
Outcome = Literal["repaired", "false_alarm", "accepted"]


class Estimate(Record):
    value: float
    sigma: float
    is_bound: bool


class Evidence(Record):
    name: str
    value: float
    usual: float | None
    unit: str


class Box(Record):
    row: int
    col: int
    rows: int
    cols: int


class Ner(Record):
    """An image's noise floor."""

    status: Literal["measured", "no_dark_region"]
    verdict: NerVerdict
    reason: str
    ner_db: float | None
    uncertainty_db: float | None
    expected_ner_db: float | None
    expected_source: str | None
    upper_bound_db: float | None
    total_noise_db: float | None
    contrast_db: float | None
    scene_mean_db: float
    box: Box | None
    largest_cells: int | None
    valid_pct: float
    excluded_pct: float | None
    lost_pct: float | None
    shadow_detectable: bool | None
    shows_noise: bool
    trustworthy: bool
    calibrated: bool
    calibration_source: str | None
    method: str


class Ccd(Record):
    """An image's comparison with its reference."""

    reference_id: str | None
    verdict: CcdVerdict
    reason: str
    cause: Cause | None
    single_pass: Literal["ok", "phenomenology", "suspect"] | None
    evidence: str | None
    mean_coherence: float | None
    coherence_without_low_snr: float | None
    coherence_without_high_snr_low_ccd: float | None
    allowed_coherence: float | None
    restored_coherence: float | None
    low_snr_pct: float | None
    high_snr_low_ccd_pct: float | None
    valid_pct: float | None
    brightness_change_db: float | None
    signs: dict[str, Estimate] | None
    baseline: Json | None
    geometry: Json | None
    registration: Json | None
    repair: str | None
    trimmed: bool | None
    flattened: bool | None
    own_ccd: bool | None
    reference_copy: bool | None
    reference_part: str | None
    calibrated: bool | None
    duplicate: bool | None
    window_px: list[int] | None
    fringe_cycles_per_px: list[float] | None


class Finding(Record):
    """What an image's signs show to be wrong. The radar is blamed only if it is `confirmed`."""

    cause: Cause
    confirmed: bool
    headline: str
    reason: str
    evidence: list[Evidence]
    rule: str
    pooling: str
    strength: str
    direction: str
    distortion: float


class Product(Record):
    """One image, with its status and its results."""

    product_id: str
    status: Status
    quality: Quality
    quality_reason: str
    cause: Cause | None
    error: str | None
    warnings: list[str]
    radar_id: str
    scene_id: str
    patch_id: str
    pass_id: str
    flight_id: str | None
    derived: list[str]
    mode: str | None
    polarization: str | None
    collected_at: datetime | None
    received_at: datetime
    finished_at: datetime | None
    path: str
    metadata: Json
    parts: list[str] | None
    ner: Ner | None
    ccd: Ccd | None
    signs: dict[str, Estimate] | None
    finding: Finding | None
    raw: Json | None
    reciprocity: Json | None
    trihedrals: list[Json] | None
    reflectors: list[Json] | None
    texture: Json | None
    noise_profile: Json | None
    level_profile: Json | None
    scalloping: Json | None
    ambiguities: Json | None

    @property
    def is_finished(self) -> bool:
        return self.status not in ("queued", "running")


class BatchItem(Record):
    """What has become of one product of a list. It has a `status`, or else an `error`."""

    product_id: str | None
    status: Status | None
    error: str | None
    code: int
    parts: list[str] | None
    retried: bool | None
    sidecar_changed: bool | None


class TrackOffset(Record):
    """Which way a pass was off the track of its reference."""

    reference_id: str | None
    grazing_deg: float
    bearing_deg: float | None
    height_m: float | None
    clockwise_m: float | None


class Reflight(Record):
    """A patch whose latest image is spoiled."""

    radar_id: str
    scene_id: str
    patch_id: str
    mode: str | None
    polarization: str | None
    product_id: str
    flight_id: str | None
    pass_id: str
    collected_at: datetime | None
    reason: str
    cause: Cause
    track: TrackOffset | None


class Coverage(Record):
    cause: Cause
    state: Literal["clear", "fault", "not_checked"]
    reason: str


class Health(Record):
    """A radar's state, and the reasons for it."""

    radar_id: str
    state: State
    noise: State
    coherence: State
    processor: State | None
    reasons: list[str]
    doubts: list[str]
    coverage: list[Coverage]
    noise_histories: list[Json]
    indicators: list[Json]
    retired_at: datetime | None


class Alert(Record):
    alert_id: str
    kind: str
    severity: Severity
    state: AlertState
    title: str
    summary: str
    cause: Cause | None
    evidence: list[Evidence]
    advice: str | None
    url: str
    radar_id: str | None
    mode: str | None
    scene_id: str | None
    pass_id: str | None
    product_ids: list[str]
    component: str | None
    fired_at: datetime
    updated_at: datetime
    acknowledged_at: datetime | None
    silenced_until: datetime | None
    resolved_at: datetime | None
    outcome: Outcome | None
    retracted: bool
    by: str | None
    comment: str | None
