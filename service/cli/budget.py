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
from sarqa.products.fields import describe_validation_errors
from service.cli.options import given_flags, parse_assignments, profile_from
from service.cli.output import Report, out

_DEFAULT_PD = 0.9
_DEFAULT_PFA = 1e-3
_SHADOW_PANEL = "Shadow detection"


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
    ner_db: Annotated[float | None, typer.Option(help="Use this NER in place of a budget.")] = None,
    mnr_db: Annotated[float | None, typer.Option(help="The multiplicative noise ratio.")] = None,
    clutters_db: Annotated[
        list[float] | None,
        typer.Option(
            "--clutter-db",
            help="The σ0 around a shadow. Repeatable.",
            rich_help_panel=_SHADOW_PANEL,
        ),
    ] = None,
    filter_px: Annotated[
        int,
        typer.Option(
            "--filter",
            min=1,
            max=999,
            help="The median filter's side, in independent pixels.",
            rich_help_panel=_SHADOW_PANEL,
        ),
    ] = 5,
    looks: Annotated[float, typer.Option(min=1, max=1e6, rich_help_panel=_SHADOW_PANEL)] = 1,
    pd: Annotated[
        float | None,
        typer.Option(
            help="Set the threshold for this PD.", show_default="0.9", rich_help_panel=_SHADOW_PANEL
        ),
    ] = None,
    pfa: Annotated[
        float | None,
        typer.Option(help="Set the threshold for this PFA.", rich_help_panel=_SHADOW_PANEL),
    ] = None,
    threshold_db: Annotated[
        float | None, typer.Option(help="Use this threshold.", rich_help_panel=_SHADOW_PANEL)
    ] = None,
    domain: Annotated[
        Domain,
        typer.Option(
            help="The scale in which the filtered means and spreads are given.",
            rich_help_panel=_SHADOW_PANEL,
        ),
    ] = Domain.DB,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print one JSON object for each case.")
    ] = False,
) -> None:
    """Predict the noise from the radar equation, and whether a shadow can be detected."""
    try:
        profile = _build_profile(profile_file, parse_assignments(assignments), ner_db, mnr_db)
        floors = _predict_noise_floors(profile, ranges_m or [], grazing_deg)
        criteria = given_flags(pd=pd, pfa=pfa, threshold_db=threshold_db)
        cases = floors
        if clutters_db:
            cases = []
            for floor, clutter_db in itertools.product(floors, clutters_db):
                detection = _predict_shadow_detection(
                    floor["ner_db"], profile.mnr_db, clutter_db, filter_px, looks, domain, criteria
                )
                cases.append(floor | detection)
    except ValidationError as error:
        raise typer.BadParameter(describe_validation_errors(error.errors())) from None
    except ValueError as error:
        raise typer.BadParameter(str(error)) from None

    if as_json:
        for case in cases:
            print(json.dumps(case, allow_nan=False))
    else:
        _print_cases(cases, domain)


def _build_profile(
    file: Path | None, terms: dict[str, str], ner_db: float | None, mnr_db: float | None
) -> RadarProfile:
    """Return the file's profile with the flags applied. A given NER replaces any budget."""
    fields = profile_from(file).model_dump() | given_flags(expected_ner_db=ner_db, mnr_db=mnr_db)
    all_terms = (fields["budget"] or {}) | terms
    if all_terms and ner_db is None:
        fields["budget"] = all_terms
    else:
        fields["budget"] = None
    return RadarProfile.model_validate(fields)


def _predict_noise_floors(
    profile: RadarProfile, ranges_m: list[float], grazing_deg: float | None
) -> list[Report]:
    """Return the NER at each range, or only the expected NER if the profile has no budget."""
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
    floors = []
    for range_m in ranges_m:
        geometry = Metadata(slant_range_m=range_m, grazing_deg=grazing_deg)
        floors.append(geometry.stated() | {"ner_db": profile.budget.ner_db(geometry)})
    return floors


def _predict_shadow_detection(
    ner_db: float,
    mnr_db: float | None,
    clutter_db: float,
    filter_px: int,
    looks: float,
    domain: Domain,
    criteria: dict[str, Any],
) -> Report:
    """Predict how well a shadow can be told from the clutter around it.

    The first of `threshold_db`, `pfa` and `pd` that is in `criteria` sets the threshold. The
    smallest filter is the one that meets both `pd` and `pfa`.
    """
    if not abs(clutter_db) <= 200 or not abs(criteria.get("threshold_db", 0)) <= 200:
        raise ValueError("a level must lie within ±200 dB")
    shadow_db = total_noise_db(ner_db, mnr_db, clutter_db)
    pd = criteria.get("pd", _DEFAULT_PD)
    pfa = criteria.get("pfa", _DEFAULT_PFA)
    if "threshold_db" in criteria:
        criterion = {"threshold_db": criteria["threshold_db"]}
    elif "pfa" in criteria:
        criterion = {"pfa": pfa}
    else:
        criterion = {"pd": pd}
    detection = detect_shadow(shadow_db, clutter_db, pixels=filter_px**2, looks=looks, **criterion)
    smallest_filter_px = size_filter(shadow_db, clutter_db, pd=pd, pfa=pfa, looks=looks)
    shadow = FilteredSpeckle(shadow_db, filter_px**2, looks, domain.value)
    clutter = FilteredSpeckle(clutter_db, filter_px**2, looks, domain.value)
    return {
        "clutter_db": clutter_db,
        "total_noise_db": shadow_db,
        **vars(detection),
        "detectable": smallest_filter_px is not None,
        "smallest_filter_px": smallest_filter_px,
        "domain": domain.value,
        "shadow": {"mean": shadow.mean, "std": shadow.std},
        "clutter": {"mean": clutter.mean, "std": clutter.std},
    }


def _print_cases(cases: list[Report], domain: Domain) -> None:
    # Each key of a case has a heading, and a template for its cells.
    columns = {
        "slant_range_m": ("range\nm", "{:,.0f}"),
        "ner_db": ("NER\ndB", "{:.1f}"),
        "clutter_db": ("clutter\ndB", "{:.1f}"),
        "total_noise_db": ("shadow\ndB", "{:.1f}"),
        "shadow": (f"filtered\n{_UNITS[domain]}", "{0[mean]:.3g} ± {0[std]:.2g}"),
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
        cells = []
        for key, (_, template) in shown.items():
            cells.append("none" if case[key] is None else template.format(case[key]))
        table.add_row(*cells)
    out.print(table)
