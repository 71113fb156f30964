"""The rule on a pair that is less coherent than its patch usually is, with no sign of a fault.

That is never evidence about the radar. It is worth a warning, which says what the ground may have
done.
"""

from sarqa.ccd import CcdResult
from sarqa.health.evidence.finding import CLEAR, Evidence, Finding, Outcome
from sarqa.health.evidence.levels import has_stable_points
from sarqa.health.evidence.observation import STILL_CLEAR, Observation
from sarqa.health.evidence.usual import SIGMAS_POOLED
from sarqa.health.verdict import find_deviation

_LEAST_SAG = 0.08
_LONGER_GAP = 3.0
"""If the passes are this many times further apart than usual, time explains a loss of coherence."""
_MORE_NOISE_DB = 1.0
_WETTER_DB = 1.0


def coherence(seen: Observation) -> Outcome:
    pair, baseline, profile = seen.pair, seen.baseline, seen.profile
    if pair is None or baseline is None or baseline.pairs < profile.min_baseline_pairs:
        return None
    limit = pair.geometry.coherence_limit if pair.geometry and not pair.off_track else 1.0
    drop = baseline.mean_coherence * limit - pair.mean_coherence
    tolerance = max(_LEAST_SAG, SIGMAS_POOLED * baseline.mean_coherence_std)
    deviates = pair.single_pass != "ok" and find_deviation(pair, baseline, profile) is not None
    if not deviates and drop <= STILL_CLEAR * tolerance:
        return CLEAR
    if _explained_by_metadata(seen) or not (deviates or drop > tolerance):
        return None
    return Finding(
        rule="coherence",
        cause="geometry" if pair.cause == "geometry" or pair.off_track else "unknown",
        reason=(
            f"coherence is {pair.mean_coherence:.2f}, against a usual "
            f"{baseline.mean_coherence:.2f}; {_what_the_ground_did(seen, pair)}"
        ),
        evidence=(Evidence("mean_coherence", pair.mean_coherence, baseline.mean_coherence, ""),),
        pooling="alone" if deviates else "most",
        strength="doubtful",
    )


def _explained_by_metadata(seen: Observation) -> bool:
    usual_gap = seen.usual("gap_h")
    longer = usual_gap is not None and seen.gap_h > _LONGER_GAP * usual_gap.value + 1
    too_long = seen.gap_h > seen.profile.max_pair_gap_h
    return longer or too_long or seen.expected_noise_change_db > _MORE_NOISE_DB


def _what_the_ground_did(seen: Observation, pair: CcdResult) -> str:
    if pair.cause == "geometry" and pair.evidence:
        return pair.evidence
    if pair.off_track:
        return "the pass was flown off its track"
    # Wind on a lake moves the median but not the mean, and traffic does the opposite.
    change_db = min((seen.change_of(name) or 0 for name in ("ground_db", "mean_db")), key=abs)
    if abs(change_db) >= _WETTER_DB and seen.levels_comparable:
        clause = f"the ground is {abs(change_db):.1f} dB "
        clause += (
            "brighter, as after rain" if change_db > 0 else "dimmer, as when it dries or floods"
        )
        if has_stable_points(seen) and abs(seen.change_of("points_db") or 0) < abs(change_db) / 2:
            clause += ", while its walls and corners are as they were"
        return clause
    return "the ground is as bright as usual, as in wind or after ploughing"
