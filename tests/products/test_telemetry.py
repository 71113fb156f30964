"""Telemetry as people send and type it."""

import json
from pathlib import Path

import pytest

from sarqa.products import Metadata, MetadataError, read_sidecar
from service.cli.options import stated_metadata
from service.intake.manifests import ManifestOptions, read_manifest


@pytest.mark.parametrize("value", [True, float("nan"), float("inf"), "41", [1], 1e31])
def test_what_is_no_finite_number_is_refused_by_name(value):
    with pytest.raises(MetadataError, match=r"^telemetry\.lna_c: "):
        Metadata.parse({"telemetry": {"bus_v": 28, "lna_c": value}})


@pytest.mark.parametrize(
    ("names", "cause"),
    [(range(501), "501 names"), (["x" * 101], "100 characters"), (["a", "a "], "'a' twice")],
)
def test_names_have_limits(names, cause):
    with pytest.raises(MetadataError, match=cause):
        Metadata.parse({"telemetry": {str(name): 1.5 + at for at, name in enumerate(names)}})


@pytest.mark.parametrize(
    "text",
    [
        "path,telemetry.LNA °C,telemetry.v\na,41.5,3.3\nb,,-2",
        "Flight 7\n\nPath; Telemetry.LNA °C ;TELEMETRY.v\na;41,5;3,300\n;;\nb;n/a;−2",
        '{"path": "a", "telemetry": {"LNA °C": 41.5}, "telemetry.v": 3.3}\n'
        '{"path": "b", "telemetry": {"LNA °C": null, "v": -2}}',
    ],
)
def test_a_manifest_has_a_column_for_each_name(text):
    rows = read_manifest(text.encode(), Path(), ManifestOptions())
    assert [row.metadata.telemetry for row in rows] == [{"LNA °C": 41.5, "v": 3.3}, {"v": -2}]


def test_a_bad_cell_spoils_only_its_row():
    rows = read_manifest(b"path,telemetry.t\na,warm\nb,4", Path(), ManifestOptions())
    assert [row.error for row in rows] == ["telemetry.t: Input should be a valid number", None]


def test_a_flag_wins_over_the_sidecar_name_by_name(tmp_path):
    (tmp_path / "a.npy.json").write_text(json.dumps({"telemetry": {"t": 40, "v": 28}}))
    stated = stated_metadata(["telemetry.t=41", "telemetry.mode=2"])
    merged = stated.over(read_sidecar(tmp_path / "a.npy"))
    assert (merged.telemetry, merged.mode) == ({"t": 41, "v": 28, "mode": 2}, None)
