"""All that raw echoes say about the receiver, and about what the processor is told."""

import math
from dataclasses import dataclass, field

from sarqa.processor._thresholds import ProcessorThresholds
from sarqa.processor.centroid import LEAST_PULSES, azimuth_spectra, find_centroid
from sarqa.processor.deviation import Deviation, Indicator, Verdict, judge
from sarqa.processor.echoes import Echoes
from sarqa.processor.iq import IqStatistics, measure_iq
from sarqa.processor.rate import EPHEMERIS_KEYS, ephemeris_rate, map_drift
from sarqa.products.raster import Raster

_MOST_BIAS_PCT = 1000


@dataclass(frozen=True, kw_only=True)
class RawResult(IqStatistics):
    doppler_centroid_hz: dict[str, float]
    """By `spectrum` and by `energy_balance`, within ±PRF/2. Empty if the echoes do not show it."""
    doppler_rate_hz_per_s: dict[str, float]
    """By `ephemeris` and by `map_drift`, as far as they can be had."""
    deviations: tuple[Deviation, ...]
    verdict: Verdict
    reason: str


@dataclass
class _Findings:
    thresholds: ProcessorThresholds
    deviations: list[Deviation] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)

    def add(self, indicator: Indicator, value: float, uncertainty: float) -> None:
        self.deviations.append(Deviation.of(indicator, value, uncertainty, self.thresholds))


def measure_raw(echoes: Raster, thresholds: ProcessorThresholds | None = None) -> RawResult:
    """Echoes in memory are an `Image`. As there, rows are range unless `range_axis` is 1."""
    findings, iq = _Findings(thresholds or ProcessorThresholds()), measure_iq(echoes)
    _channels(iq, findings)
    centroids = _centroids(Echoes(echoes), iq, findings)
    rates = _rates(Echoes(echoes), iq, findings)
    verdict, reason = judge(findings.deviations, "All that was measured is within tolerance.")
    return RawResult(
        **vars(iq),
        doppler_centroid_hz=centroids,
        doppler_rate_hz_per_s=rates,
        deviations=tuple(findings.deviations),
        verdict=verdict,
        reason=" ".join([reason, *findings.remarks]),
    )


def _channels(iq: IqStatistics, findings: _Findings) -> None:
    chance = 2 / math.sqrt(iq.samples / 2)  # Neighbours are not quite independent.
    signal, bias = max(iq.std_i, iq.std_q), max(abs(iq.bias_i), abs(iq.bias_q))
    findings.add("iq_gain", iq.gain_db, 8.686 * chance)
    if iq.non_orthogonality_deg is None:
        dead = "Both channels are" if not signal else "Q is" if iq.gain_db > 0 else "I is"
        findings.remarks.append(f"{dead} dead.")
    else:
        findings.add("iq_phase", iq.non_orthogonality_deg, math.degrees(chance))
    bias_pct = min(100 * bias / signal, _MOST_BIAS_PCT) if signal else _MOST_BIAS_PCT
    findings.add("iq_bias", bias_pct, 100 * chance)
    findings.add("saturation", iq.saturation_pct, 50 * chance)


def _centroids(echoes: Echoes, iq: IqStatistics, findings: _Findings) -> dict[str, float]:
    metadata = echoes.source.metadata
    if echoes.shape[0] < LEAST_PULSES or not (prf_hz := metadata.prf_hz):
        findings.remarks.append(f"Doppler takes prf_hz, and {LEAST_PULSES} pulses or more.")
        return {}
    if metadata.range_axis is None:
        findings.remarks.append("No range_axis is given, so each column is taken for a pulse.")
    spectra = azimuth_spectra(echoes, iq)
    sweep = None if metadata.lacks(*EPHEMERIS_KEYS) else ephemeris_rate(metadata) / prf_hz**2
    if (centroid := find_centroid(spectra, sweep) if spectra else None) is None:
        findings.remarks.append("The azimuth spectrum shows no beam, so it has no centroid.")
        return {}
    if (stated_hz := metadata.doppler_centroid_hz) is None:
        findings.remarks.append("No doppler_centroid_hz is given to hold the centroid to.")
    else:
        error = math.remainder(centroid.spectrum - stated_hz / prf_hz, 1)
        apart = abs(math.remainder(centroid.spectrum - centroid.energy_balance, 1))
        findings.add("doppler_centroid", 100 * error, 100 * max(centroid.uncertainty, apart))
    return {
        "spectrum": centroid.spectrum * prf_hz,
        "energy_balance": centroid.energy_balance * prf_hz,
    }


def _rates(echoes: Echoes, iq: IqStatistics, findings: _Findings) -> dict[str, float]:
    metadata = echoes.source.metadata
    if metadata.lacks(*EPHEMERIS_KEYS):
        return {}
    stated = ephemeris_rate(metadata)
    if (found := map_drift(echoes, iq, stated) if metadata.prf_hz else None) is None:
        findings.remarks.append("The echoes are too short, or the ground too even, for map drift.")
        return {"ephemeris": stated}
    rate, uncertainty = found
    # A receiver with the other sign of Q has the other sign of rate, and is none the worse.
    findings.add("doppler_rate", 100 * (abs(rate / stated) - 1), 100 * uncertainty / abs(stated))
    return {"ephemeris": stated, "map_drift": rate}
