import json
from datetime import UTC, datetime

import numpy as np
import pytest

from sarqa.products import Metadata, MetadataError, open_product, read_sidecar
from tests.support.files import write_mstar
from tests.support.scenes import speckle


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"grazing": 30}, "unknown key 'grazing', did you mean 'grazing_deg'"),
        ({"Radar_ID": "a"}, "did you mean 'radar_id'"),
        ({"grazing_deg": 90}, "grazing_deg: Input should be less than 90"),
        ({"grazing_deg": True}, "grazing_deg: cannot be true or false"),
        ({"range_spacing_m": 0}, "range_spacing_m"),
        ({"expected_ner_db": float("nan")}, "expected_ner_db: Input should be a finite number"),
        ({"range_axis": 2}, "range_axis"),
        ({"collected_at": "03/04/2026"}, "collected_at: must be an ISO 8601 time"),
        ({"collected_at": 1772619300}, "collected_at: must be an ISO 8601 time"),
        ({"radar_id": "a\0b"}, "radar_id: must not hold control characters"),
        ({"radar_id": " "}, "radar_id"),
        ({"calibration": 1, "sigma0_scale": 1}, "calibration or sigma0_scale, not both"),
    ],
)
def test_the_error_for_a_bad_value_names_its_key(values, message):
    with pytest.raises(MetadataError, match=message):
        Metadata.parse(values)


def test_ids_may_be_numbers():
    metadata = Metadata.parse({"patch_id": 11, "pass_id": 6.0, "scene_id": "007"})
    assert (metadata.patch_id, metadata.pass_id, metadata.scene_id) == ("11", "6", "007")


@pytest.mark.parametrize(
    "text", ["2026-03-04T10:15:00Z", "2026-03-04T12:15:00+02:00", "2026-03-04 10:15"]
)
def test_times_become_utc(text):
    assert Metadata(collected_at=text).collected_at == datetime(2026, 3, 4, 10, 15, tzinfo=UTC)


def test_a_request_overrides_the_sidecar_which_overrides_the_header(tmp_path):
    path = write_mstar(tmp_path / "chip.015", speckle((8, 8)))
    sidecar = {"grazing_deg": 20, "range_spacing_m": 0.25, "sigma0_scale": 4}
    (tmp_path / "chip.015.json").write_text(json.dumps(sidecar))

    metadata = open_product(path, Metadata(grazing_deg=25)).metadata

    assert (metadata.grazing_deg, metadata.range_spacing_m) == (25, 0.25)
    assert metadata.azimuth_spacing_m == 0.21
    assert (metadata.sigma0_scale, metadata.calibration) == (4, None)


def test_an_impossible_header_value_is_dropped_with_a_warning(tmp_path):
    path = write_mstar(tmp_path / "chip", speckle((8, 8)))
    path.write_bytes(path.read_bytes().replace(b"= 17.5", b"= -999"))

    file = open_product(path)

    assert file.metadata.grazing_deg is None
    assert "grazing_deg" in file.warnings[0]
    assert open_product(path, Metadata(grazing_deg=17)).warnings == ()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
def test_a_sidecar_may_be_saved_in_any_unicode(tmp_path, encoding):
    (tmp_path / "a.npy.json").write_bytes('{"scene_id": "Açores"}\r\n'.encode(encoding))
    assert read_sidecar(tmp_path / "a.npy").scene_id == "Açores"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b'{\n"grazing_deg": 30,,}', "not valid JSON at line 2"),
        (b"", "not valid JSON"),
        (b"[]", "must hold one JSON object"),
        (b'{"grazing_deg": 30, "grazing_deg": 40}', "gives 'grazing_deg' twice"),
        ('{"scene_id": "Байкал"}'.encode("cp1251"), "save it as UTF-8"),
        pytest.param(b"[" * 100_000, "nested too deeply", id="deep"),
    ],
)
def test_the_error_for_a_bad_sidecar_names_the_file_and_the_cause(tmp_path, content, message):
    np.save(tmp_path / "a.npy", speckle((8, 8)))
    (tmp_path / "a.npy.json").write_bytes(content)
    with pytest.raises(MetadataError, match=rf"a\.npy\.json: .*{message}"):
        open_product(tmp_path / "a.npy")
