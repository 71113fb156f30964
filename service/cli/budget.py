"""`sarqa budget`"""

import itertools
import json
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer
from pydantic import ValidationError
from rich.table import Table

from sarqa.health import RadarProfile
from sarqa.noise import FilteredSpeckle, detect_shadow, size_filter, total_noise_db
from sarqa.noise.budget import NoiseBudget
from sarqa.products import Metadata
from sarqa.products.fields import explain
from service.cli.options import assigned, given, profile_from
from service.cli.output import Report, out

_WANTED_PD, _WANTED_PFA = 0.9, 1e-3
_SHADOWS = "Shadow detection"


class Domain(StrEnum):
    INTENSITY = "intensity"
    AMPLITUDE = "amplitude"
    DB = "db"


_UNITS = {Domain.INTENSITY: "intensity", Domain.AMPLITUDE: "amplitude", Domain.DB: "dB"}


def budget(
    profile_file: Annotated[
        Path | None,
        typer.Argument(metavar="PROFILE", readable=False, help="A radar's profile, as JSON."),
    ] = None,
    assignments: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="KEY=VALUE",
            help=f"A term of the noise budget. Repeatable: {', '.join(NoiseBudget.model_fields)}.",
        ),
    ] = None,
    ranges_m: Annotated[
        list[float] | None, typer.Option("--range-m", help="A slant range. Repeatable.")
    ] = None,
    grazing_deg: Annotated[float | None, typer.Option(help="The grazing angle.")] = None,
    ner_db: Annotated[float | None, typer.Option(help="An NER, in place of a budget.")] = None,
    mnr_db: Annotated[float | None, typer.Option(help="The multiplicative noise ratio.")] = None,
    clutters_db: Annotated[
        list[float] | None,
        typer.Option(
            "--clutter-db", help="The σ0 around a shadow. Repeatable.", rich_help_panel=_SHADOWS
        ),
    ] = None,
    filter_px: Annotated[
        int,
        typer.Option(
            "--filter",
            min=1,
            max=999,
            help="The median filter's side, in independent pixels.",
            rich_help_panel=_SHADOWS,
        ),
    ] = 5,
    looks: Annotated[float, typer.Option(min=1, max=1e6, rich_help_panel=_SHADOWS)] = 1,
    pd: Annotated[
        float | None,
        typer.Option(
            help="Set the threshold for this PD.", show_default="0.9", rich_help_panel=_SHADOWS
        ),
    ] = None,
    pfa: Annotated[
        float | None, typer.Option(help="Set it for this PFA instead.", rich_help_panel=_SHADOWS)
    ] = None,
    threshold_db: Annotated[
        float | None, typer.Option(help="Or give it.", rich_help_panel=_SHADOWS)
    ] = None,
    domain: Annotated[
        Domain, typer.Option(help="Of the filtered means and spreads.", rich_help_panel=_SHADOWS)
    ] = Domain.DB,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object a case.")] = False,
) -> None:
    """Predict the noise from the radar equation, and whether a shadow can be detected."""
    try:
        profile = _profile(profile_file, assigned(assignments), ner_db, mnr_db)
        floors = _floors(profile, ranges_m or [], grazing_deg)
        wanted = given(pd=pd, pfa=pfa, threshold_db=threshold_db)
        cases = floors
        if clutters_db:
            cases = [
                floor
                | _shadow(
                    floor["ner_db"], profile.mnr_db, clutter, filter_px, looks, domain, wanted
                )
                for floor, clutter in itertools.product(floors, clutters_db)
            ]
    except ValidationError as error:
        raise typer.BadParameter(explain(error.errors())) from None
    except ValueError as error:
        raise typer.BadParameter(str(error)) from None

    if as_json:
        for case in cases:
            print(json.dumps(case, allow_nan=False))
    else:
        _print(cases, domain)


def _profile(
    file: Path | None, terms: dict[str, str], ner_db: float | None, mnr_db: float | None
) -> RadarProfile:
    stored = profile_from(file)
    merged = stored.model_dump() | given(expected_ner_db=ner_db, mnr_db=mnr_db)
    merged["budget"] = ((merged["budget"] or {}) | terms or None) if ner_db is None else None
    return RadarProfile.model_validate(merged)


def _floors(
    profile: RadarProfile, ranges_m: list[float], grazing_deg: float | None
) -> list[Report]:
    if profile.budget is None:
        if profile.expected_ner_db is None:
            raise ValueError(
                "give a profile with a budget, the budget's terms with --set, or --ner-db"
            )
        return [{"ner_db": profile.expected_ner_db}]
    if not ranges_m or grazing_deg is None:
        raise ValueError("a budget needs --range-m and --grazing-deg")
    if profile.budget.wavelength_m is None or profile.budget.bandwidth_hz is None:
        raise ValueError("without a product, a budget needs wavelength_m and bandwidth_hz")
    views = (Metadata(slant_range_m=range_m, grazing_deg=grazing_deg) for range_m in ranges_m)
    return [view.stated() | {"ner_db": profile.budget.ner_db(view)} for view in views]


def _shadow(
    ner_db: float,
    mnr_db: float | None,
    clutter_db: float,
    filter_px: int,
    looks: float,
    domain: Domain,
    wanted: dict[str, Any],
) -> Report:
    """With both `pd` and `pfa` wanted, the PFA sets the threshold and the pair sizes the filter."""
    if not abs(clutter_db) <= 200 or not abs(wanted.get("threshold_db", 0)) <= 200:
        raise ValueError("a level must lie within ±200 dB")
    shadow_db = total_noise_db(ner_db, mnr_db, clutter_db)
    pd, pfa = wanted.get("pd", _WANTED_PD), wanted.get("pfa", _WANTED_PFA)
    key = next((key for key in ("threshold_db", "pfa") if key in wanted), "pd")
    detection = detect_shadow(
        shadow_db, clutter_db, pixels=filter_px**2, looks=looks, **{key: wanted.get(key, pd)}
    )
    side = size_filter(shadow_db, clutter_db, pd=pd, pfa=pfa, looks=looks)
    filtered = {
        name: FilteredSpeckle(level_db, filter_px**2, looks, domain.value)
        for name, level_db in (("shadow", shadow_db), ("clutter", clutter_db))
    }
    return {
        "clutter_db": clutter_db,
        "total_noise_db": shadow_db,
        **vars(detection),
        "detectable": side is not None,
        "smallest_filter_px": side,
        "domain": domain.value,
        **{name: {"mean": it.mean, "std": it.std} for name, it in filtered.items()},
    }


def _print(cases: list[Report], domain: Domain) -> None:
    spread = "{0[mean]:.3g} ± {0[std]:.2g}"
    columns = {
        "slant_range_m": ("range\nm", "{:,.0f}"),
        "ner_db": ("NER\ndB", "{:.1f}"),
        "clutter_db": ("clutter\ndB", "{:.1f}"),
        "total_noise_db": ("shadow\ndB", "{:.1f}"),
        "shadow": (f"filtered\n{_UNITS[domain]}", spread),
        "threshold_db": ("threshold\ndB", "{:.1f}"),
        "pd": ("PD", "{:.4g}"),
        "pfa": ("PFA", "{:.2g}"),
        "smallest_filter_px": ("least\nfilter", "{0} × {0}"),
    }
    shown = {key: column for key, column in columns.items() if key in cases[0]}
    table = Table(box=None, padding=(0, 1, 0, 0))
    for heading, _ in shown.values():
        table.add_column(heading, justify="right", overflow="fold")
    for case in cases:
        cells = (
            "none" if case[key] is None else it[1].format(case[key]) for key, it in shown.items()
        )
        table.add_row(*cells)
    out.print(table)
