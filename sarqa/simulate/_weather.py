"""The weather of each pass, and what it leaves behind on the ground."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

_SOAKING_MM = 6.0
"""This much rain takes dry ground 63% of the way to soaked."""
_DRYING_HOURS = 10.0

_WIND_HOURS = 6.0
_WIND_SCALE_M_PER_S = 4.0
_DRY_SPELL_HOURS = 40.0
_SHOWER_HOURS = 3.0
_PLOUGHING_HOURS = 30.0


@dataclass(frozen=True, kw_only=True)
class Weather:
    """What the weather and people do on one pass. The default is a calm, dry and quiet day."""

    wind_m_per_s: float = 0.0
    rain_mm: float = 0.0
    """This rain has fallen just before the pass. The ground then dries over some hours."""
    path_loss_db: float = 0.0
    """This is the two-way attenuation by rain or cloud, which the metadata do not know of."""
    vehicles: int = 0
    """This many vehicles are on each patch that has a road."""
    ploughed_pct: float = 0.0
    """This is each field's chance of having been ploughed since the pass before."""

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if not 0 <= value < math.inf:
                raise ValueError(f"{name} must be zero or more, and finite")


@dataclass(frozen=True, kw_only=True)
class Conditions:
    """The weather of one pass, with all that the earlier passes have added up to."""

    pass_number: int
    weather: Weather
    hours: float
    """This is the time since the first pass."""
    wetness: float
    """This runs from 0 for dry ground to 1 for soaked ground."""
    total_rain_mm: float
    ploughings_pct: tuple[float, ...]
    """This is `ploughed_pct` of each pass so far on which it was not zero."""


def conditions_by_pass(weather: Mapping[int, Weather], hours: Sequence[float]) -> list[Conditions]:
    """Return the conditions of the passes that are flown at these times."""
    conditions = []
    wetness = total_rain_mm = previous_hours = 0.0
    ploughings_pct: tuple[float, ...] = ()
    for pass_number, now_hours in enumerate(hours, start=1):
        now = weather.get(pass_number, Weather())
        wetness *= math.exp(-(now_hours - previous_hours) / _DRYING_HOURS)
        wetness = 1 - (1 - wetness) * math.exp(-now.rain_mm / _SOAKING_MM)
        total_rain_mm += now.rain_mm
        if now.ploughed_pct:
            ploughings_pct = (*ploughings_pct, now.ploughed_pct)
        conditions.append(
            Conditions(
                pass_number=pass_number,
                weather=now,
                hours=now_hours,
                wetness=wetness,
                total_rain_mm=total_rain_mm,
                ploughings_pct=ploughings_pct,
            )
        )
        previous_hours = now_hours
    return conditions


def changing_weather(
    passes: int, *, hours_between_passes: float = 0.5, seed: int = 0
) -> dict[int, Weather]:
    """Draw the weather of a wet and windy climate, by pass.

    The wind has a Rayleigh distribution with a mean of 5 m/s, and changes over some hours. Showers
    last three hours on average and come about every two days. They attenuate while they last.
    """
    if not hours_between_passes > 0:
        raise ValueError("hours_between_passes must be more than zero")
    rng = np.random.default_rng([seed, 3])
    wind_memory = math.exp(-hours_between_passes / _WIND_HOURS)
    rain_memory = math.exp(-hours_between_passes * (1 / _DRY_SPELL_HOURS + 1 / _SHOWER_HOURS))
    rainy_share = _SHOWER_HOURS / (_SHOWER_HOURS + _DRY_SPELL_HOURS)
    ploughing_chance = 1 - math.exp(-hours_between_passes / _PLOUGHING_HOURS)

    wind = rng.standard_normal(2)
    raining = False
    weather = {}
    for pass_number in range(1, passes + 1):
        wind = wind_memory * wind + math.sqrt(1 - wind_memory**2) * rng.standard_normal(2)
        raining = rng.random() < rainy_share + rain_memory * (raining - rainy_share)
        rain_mm_per_hour = 0.0
        if raining:
            rain_mm_per_hour = min(rng.lognormal(1.0, 0.9), 25.0)
        ploughed_pct = 0.0
        if rng.random() < ploughing_chance:
            ploughed_pct = rng.uniform(5, 40)
        weather[pass_number] = Weather(
            wind_m_per_s=_WIND_SCALE_M_PER_S * math.hypot(*wind),
            rain_mm=rain_mm_per_hour * min(hours_between_passes, _SHOWER_HOURS),
            # This is the power law of rain in Ku band, over 2 km each way.
            path_loss_db=4 * 0.035 * rain_mm_per_hour**1.1,
            vehicles=int(rng.poisson(1.5)),
            ploughed_pct=ploughed_pct,
        )
    return weather
