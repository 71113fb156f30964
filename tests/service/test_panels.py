"""A chart is kept as its curves, and becomes a picture when it is looked at."""

import numpy as np

from sarqa.pictures.drawings import Chart, Curve, Panel

X = np.linspace(16_000, 16_001, 50)
CHART = Chart(
    title="Noise",
    curves=[Curve("measured", X, np.r_[np.nan, -np.inf, 1e-9 * np.sin(X[2:])].astype(np.float32))],
    healthy=Curve("flat", X[[0, -1]], np.zeros(2)),
    marks={"limit": np.float32(16_000.5)},
    x_label="Range",
    y_label="σ0",
)


def test_a_kept_chart_has_its_curves_to_far_less_than_a_pixel():
    kept = Chart.from_bytes(CHART.panel().content)
    np.testing.assert_allclose(kept.curves[0].x, X, rtol=0, atol=1e-4)
    np.testing.assert_allclose(kept.curves[0].y, CHART.curves[0].y, rtol=0, atol=1e-13)
    assert (kept.healthy.label, kept.marks, kept.y_label) == ("flat", {"limit": 16_000.5}, "σ0")


def test_a_chart_that_was_kept_as_a_picture_is_shown_as_it_is():
    content = CHART.panel().rendered().content
    panel = Panel("Noise", "", content)
    assert (panel.rendered().content, panel.picture().format) == (content, "JPEG")
