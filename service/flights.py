"""The flights over terrain that `sarqa demo` flies and `sarqa simulate` writes."""

from dataclasses import dataclass
from itertools import cycle, islice, product

from sarqa.simulate import Fault, Mode, Terrain, TerrainFlight, Weather

FIRST_FAULTY_PASS = 5
"""The passes before this one are healthy, and give each patch its baseline."""

_STORM = {
    FIRST_FAULTY_PASS: Weather(wind_m_per_s=18),
    FIRST_FAULTY_PASS + 1: Weather(wind_m_per_s=12, rain_mm=15, path_loss_db=2),
}


@dataclass(frozen=True)
class Trouble:
    description: str
    fault: Fault | None


TROUBLES = {
    "weather": Trouble("a gale, and then heavy rain, with a healthy radar", None),
    "noise": Trouble("8 dB more noise", Fault(noise_rise_db=8)),
    "low_power": Trouble("8 dB less transmit power", Fault(power_loss_db=8)),
    "pointing": Trouble("a beam that is off its aim", Fault(elevation_pointing_beamwidths=0.4)),
    "defocus": Trouble("a vibrating antenna", Fault(vibration_rad=1.2)),
    "phase_noise": Trouble("an unstable oscillator", Fault(phase_jitter_rad=0.5)),
    "dropped_pulses": Trouble("one pulse in ten dropped", Fault(dropped_pulses_pct=10)),
    "interference": Trouble("another emitter in the band", Fault(interference_to_noise_db=15)),
    "iq_imbalance": Trouble("3 dB between I and Q", Fault(iq_gain_error_db=3)),
    "saturation": Trouble("a receiver that clips", Fault(clipped_pct=60)),
}
"""Each fault is listed under the cause that its alert should name."""


def terrain_flight(
    trouble: str,
    *,
    patches: int,
    passes: int,
    radar_id: str,
    seed: int = 0,
    mode: Mode | None = None,
) -> TerrainFlight:
    """Return a flight whose trouble begins on `FIRST_FAULTY_PASS`. A fault lasts to the end."""
    terrains = [
        Terrain.of(kind, seed=seed * patches + index)
        for index, kind in enumerate(islice(cycle(Terrain.KINDS), patches))
    ]
    fault = TROUBLES[trouble].fault
    faults, weather = {}, _STORM
    if fault:
        places = product(range(FIRST_FAULTY_PASS, passes + 1), range(1, patches + 1))
        faults, weather = dict.fromkeys(places, fault), {}
    flight = TerrainFlight(
        patches=terrains,
        passes=passes,
        faults=faults,
        weather=weather,
        radar_id=radar_id,
        scene_id="terrain",
        seed=seed,
    )
    return flight.in_mode(mode) if mode else flight
