"""`sarqa swath`"""

from dataclasses import asdict
from pathlib import Path

from sarqa.pictures import draw_azimuth_profile, draw_image, draw_level_profile, draw_noise_profile
from sarqa.products import open_product
from sarqa.swath.measure import Swath
from service.cli.options import AsJson, Assignments, Files, Profile, profile_from, stated_metadata
from service.cli.output import Report, report_each
from service.cli.plots import Plot, Plots


def swath(
    files: Files,
    profile: Profile = None,
    plot: Plot = None,
    assignments: Assignments = None,
    as_json: AsJson = False,
) -> None:
    """Measure noise and level against range, scalloping, steps and ambiguities."""
    stated = stated_metadata(assignments)
    radar = profile_from(profile)
    plots = Plots(plot, len(files)) if plot else None

    def check(path: Path) -> Report:
        file = open_product(path, stated)
        image = Swath(file, radar.expected_ner_db_for, radar.mnr_db)
        noise, level, scalloping = image.noise(), image.level(), image.scalloping()
        ambiguities = image.ambiguities()
        report = {
            "noise_profile": list(map(asdict, noise.points)),
            "level_profile": list(map(asdict, level.points)),
            "tilt_db": level.tilt_db,
            "tilt_uncertainty_db": level.uncertainty_db,
            "scalloping_db": scalloping.scalloping_db,
            "scalloping_period_px": scalloping.period_px,
            "steps": list(map(asdict, scalloping.steps)),
            "ambiguities": asdict(ambiguities),
            "calibrated": file.calibration.calibrated,
            "reasons": {
                "noise": noise.reason,
                "level": level.reason,
                "scalloping": scalloping.reason,
                "ambiguities": ambiguities.reason,
            },
            "warnings": file.warnings,
        }
        if plots:
            panels = draw_image(image.blocks.image, None)
            panels += draw_noise_profile(noise) + draw_level_profile(level)
            if scalloping.status == "measured":
                panels += draw_azimuth_profile(image.even_ground().along_azimuth, scalloping.reason)
            report |= plots.save(path, _format_report(report), panels)
        return report

    report_each([{"file": file} for file in files], check, _format_report, as_json=as_json)


def _format_report(report: Report) -> dict[str, str]:
    lines = dict(report["reasons"])
    if not report["calibrated"]:
        lines["noise"] += " The image is uncalibrated, so its levels are relative."
    if report["steps"]:
        lines["steps"] = "; ".join(
            f"{step['step_db']:+.2f} dB at pixel {step['position']:.0f} in {step['axis']}"
            for step in report["steps"]
        )
    if report["warnings"]:
        lines["warnings"] = "\n".join(report["warnings"])
    if "plot" in report:
        lines["plot"] = report["plot"]
    return lines
