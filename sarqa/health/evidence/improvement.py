"""Changes for the better, which a patch's first image after maintenance may show.

Any other change is judged as it would be without maintenance, so the work cannot hide a fault.
"""

import statistics
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from sarqa.features import FEATURES
from sarqa.health.evidence.assess import assess
from sarqa.health.evidence.finding import Assessment, Evidence, Finding
from sarqa.health.evidence.floors import FLOOR_RISE_SHARE, floors_of, scale_change_db
from sarqa.health.evidence.noise_rise import DEEP_FLOOR_DB, usual_ner_db
from sarqa.health.evidence.observation import STILL_CLEAR, Departure, Observation
from sarqa.health.evidence.signal import FOCUS_SIGNS
from sarqa.numerics import from_db, to_db

_MOVED_BY_THE_ECHO = ("tilt", "level", "noise_rise", "bound_rise")
_SAME_SCALE_DB = 1.0


def after_maintenance(
    seen: Observation, assessment: Assessment, is_first: Callable[[], bool]
) -> tuple[Assessment, Sequence[Evidence] | None]:
    """Return the assessment that stands, and the improvements if a new baseline begins here.

    `is_first` looks up whether the patch has yet to show its usual level since a maintenance.
    """
    improvements, finding = _find_improvements(seen), assessment.finding
    more_gain = _shows_more_gain(finding) and _noise_has_risen_too(seen)
    if not (improvements or more_gain or _has_new_scale(seen)) or not is_first():
        return assessment, None

    improved = {figure.name for figure in improvements}
    if finding and finding.rule in _MOVED_BY_THE_ECHO and "ground_db" in improved:
        assessment = assess(replace(seen, healthy=()))
    elif finding and finding.rule == "phase" and improved & FOCUS_SIGNS.keys():
        assessment = assess(replace(seen, pair=None))
    elif finding and more_gain:
        # Patches with no shadow take this for more power, so only those with one may outvote it.
        return replace(assessment, finding=replace(finding, rule="noise_rise")), None
    finding = assessment.finding
    if finding and (finding.rule in _MOVED_BY_THE_ECHO or not finding.may_be_healthy):
        return assessment, None
    return assessment, improvements


def describe_improvements(figures: Sequence[Evidence]) -> list[str]:
    """Return a sentence for each sign, given the figures of all the patches that show it."""
    changes: dict[str, list[float]] = {}
    for figure in figures:
        changes.setdefault(figure.name, []).append(figure.value - (figure.usual or 0))
    sentences = []
    for name, of_patches in changes.items():
        sign, change = FEATURES[name], statistics.median(of_patches)
        patches = "1 patch" if len(of_patches) == 1 else f"{len(of_patches):,} patches"
        caveat = " More gain can look the same, so check the calibration." * (name == "ground_db")
        sentences.append(
            f"The radar has improved since its maintenance: on {patches}, {sign.title} is "
            f"{sign.text(abs(change))} {'higher' if change > 0 else 'lower'} than before.{caveat}"
        )
    return sentences


def _find_improvements(seen: Observation) -> list[Evidence]:
    found = [_stronger_echo(seen), _lower_noise(seen), *_sharper(seen), *_cleaner_signal(seen)]
    return [departure.evidence() for departure in found if departure]


def _has_new_scale(seen: Observation) -> bool:
    """Whether the processor now scales its pixels otherwise, so that the usual levels are void."""
    scale_db = scale_change_db(seen)
    all_alike = all(abs(floor.change - scale_db) < _SAME_SCALE_DB for floor in floors_of(seen))
    rescaled = all_alike and abs(scale_db) > STILL_CLEAR * seen.profile.level_tolerance_db
    return rescaled or bool(seen.change_of("calibrated"))


def _stronger_echo(seen: Observation) -> Departure | None:
    ground, points = map(seen.departure, ("ground_db", "points_db"))
    if not (ground and points and seen.seen_as_usual):
        return None
    stronger = ground.change > STILL_CLEAR * seen.profile.level_tolerance_db
    if not (stronger and points.change > ground.change / 2 and seen.levels_comparable):
        return None
    if _has_new_scale(seen) or _noise_has_risen_too(seen):
        return None
    # What was a fault before the work is no improvement after it.
    return None if _shows_more_gain(seen.previous_finding()) else ground


def _shows_more_gain(finding: Finding | None) -> bool:
    if finding is None or finding.strength == "doubtful":
        return False
    return (finding.cause, finding.direction) == ("gain", "up")


def _noise_has_risen_too(seen: Observation) -> bool:
    """Whether the floor has risen further than more power alone would lift it."""
    floors, ground = floors_of(seen), seen.departure("ground_db")
    if not (floors and ground):
        return False
    floor = min(floors, key=lambda either: either.usual)
    stated_db = seen.values.get("expected_ner_db") if seen.calibrated else None
    dark = seen.usual("dark_db")
    has_shadow = dark is not None and ground.usual - dark.value >= DEEP_FLOOR_DB
    noise = from_db(usual_ner_db(seen, floor)) if has_shadow or stated_db is not None else 0
    echo = max(from_db(floor.usual) - noise, 0)
    harmless_db = to_db(noise + echo * from_db(ground.change))
    if stated_db is not None:  # The gain may have been too low before.
        harmless_db = max(harmless_db, stated_db)
    return floor.value - harmless_db > STILL_CLEAR * seen.profile.ner_tolerance_db


def _lower_noise(seen: Observation) -> Departure | None:
    """A floor that has fallen with the ground is lost power or gain."""
    ground = seen.departure("ground_db")
    if ground is None or not seen.levels_comparable:
        return None
    if ground.change < -STILL_CLEAR * seen.profile.level_tolerance_db:
        return None
    explained_db = min(seen.expected_noise_change_db, ground.change, 0)
    least_db = FLOOR_RISE_SHARE * seen.profile.ner_tolerance_db
    for floor in filter(None, map(seen.departure, ("dark_db", "unrepeated_db"))):
        if floor.change < explained_db - least_db and floor.exceeds(least_db):
            return floor
    return None


def _sharper(seen: Observation) -> Iterator[Departure]:
    """A pair shows that two images differ in focus, and each alone which of them is sharper."""
    for name, between_them in FOCUS_SIGNS.items():
        now, before = seen.signs.get(name), seen.reference_values.get(name)
        error_rad = seen.values.get(between_them, 0)
        differ = error_rad > seen.profile.defocus_tolerance_rad
        if differ and now and before is not None and before - now.value > error_rad / 2:
            yield Departure(name, now.value, before, now.sigma, established=True)


def _cleaner_signal(seen: Observation) -> Iterator[Departure]:
    """A mild fault that was there from the start has become usual, and may now be gone."""
    for name in ("holes_pct", "peak_db", "line_db", "mirror"):
        departure, tolerance = seen.departure(name), FEATURES[name].tolerance(seen.profile)
        if departure and departure.change < 0 and departure.exceeds(tolerance):
            yield departure
