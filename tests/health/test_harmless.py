"""What looks like a fault and is not, each beside the fault that it mimics."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage

from sarqa.products import Reflector
from sarqa.simulate import Fault, Flight, Scene, Weather
from tests.support.flown import Flown, images_of, one_line, repeat_passes, terrains
from tests.support.scenes import SHADOW, altered

TOWNS = terrains(["town"], 4)


def with_losses(losses_db):
    """Return four healthy passes, and then passes whose patches lose these amounts."""
    faults = {
        (5 + later, 1 + patch): Fault(power_loss_db=loss_db)
        for later, of_pass in enumerate(losses_db)
        for patch, loss_db in enumerate(of_pass)
    }
    return Flown(images_of(replace(repeat_passes(TOWNS, 4 + len(losses_db)), faults=faults)))


LOSSES = {
    "rain that differs from patch to patch": ([[4, 6, 7, 4.5], [6.5, 4, 5, 7], [4, 7, 5, 6]], []),
    "rain that differs from pass to pass": ([[4] * 4, [6.5] * 4, [4.5] * 4], []),
    "a transmitter that has weakened": ([[5] * 4] * 2, ["low_power"]),
    "a transmitter that goes on weakening": ([[4] * 4, [6] * 4, [8] * 4], ["low_power"]),
}


@pytest.mark.parametrize(("losses_db", "paged"), LOSSES.values(), ids=LOSSES)
def test_a_loss_pages_only_if_it_is_even(losses_db, paged):
    flown = with_losses(losses_db)
    assert flown.paged == paged
    assert paged or "as in rain" in flown.reasons


def changed_from_pass_5(change):
    changes = {(5, number): change(patch) for number, patch in enumerate(TOWNS, 1)}
    return Flown(images_of(repeat_passes(TOWNS, 7, changes=changes)))


def test_snow_that_dims_the_ground_more_than_its_points_only_warns():
    def snow(land):
        dimmed = np.where(land.mask("wall"), 10**-0.4, 10**-0.65).astype(np.float32)
        return replace(land, sigma0=land.sigma0 * dimmed, points=land.points * np.float32(10**-0.4))

    flown = changed_from_pass_5(snow)
    assert (flown.paged, "frost or snow" in flown.reasons) == ([], True)


def test_a_flood_that_leaves_a_strip_of_land_as_it_was_pages_nobody():
    is_dry = np.abs(np.arange(160) - 80) < 28

    def bare(land):
        return replace(land, sigma0=np.minimum(land.sigma0, 0.05), points=land.points * ~is_dry)

    def flood(land):
        return replace(land, sigma0=land.sigma0 * is_dry, points=0 * land.points)

    patches = list(map(bare, TOWNS))
    changes = {(5, number): flood(patch) for number, patch in enumerate(patches, 1)}
    flown = Flown(images_of(repeat_passes(patches, 7, changes=changes)))
    assert (flown.paged, "as in a flood" in flown.reasons) == ([], True)


def test_low_power_is_not_named_while_the_noise_has_risen():
    patches = terrains(["cliff", "desert", "town", "lake"], 4)
    faults = dict.fromkeys((5, 6, 7), Fault(power_loss_db=5, noise_rise_db=7))
    assert Flown(images_of(repeat_passes(patches, 7, faults))).paged in (["gain"], ["noise"])


@pytest.mark.parametrize(
    ("fault", "sites", "paged"),
    [
        (Fault(interference_to_noise_db=15, interference_width_pct=4), ["port"], []),
        (
            Fault(interference_to_noise_db=15, interference_width_pct=4),
            ["port", "depot"],
            ["interference"],
        ),
        (Fault(interference_to_noise_db=15, interference_width_pct=0), ["port"], ["interference"]),
    ],
    ids=["an emitter at one site", "the same at both sites", "a pure tone"],
)
def test_interference_pages_once_it_follows_the_radar_to_another_site(fault, sites, paged):
    site_of = dict(enumerate(["port", "depot"] * 4, 1))
    faults = {number: fault for number, site in site_of.items() if number > 4 and site in sites}
    images = images_of(repeat_passes(TOWNS[:3], 8, faults))
    flown = Flown(altered(image, scene_id=site_of[int(image.metadata.pass_id)]) for image in images)
    assert flown.paged == paged
    assert paged or "may be an emitter" in flown.replayed.episodes[0].summary


@pytest.mark.parametrize(
    ("rows", "paged"), [([30, 60, 45, 90] * 3, []), ([70] * 12, ["interference"])]
)
def test_a_line_in_an_orbit_pages_only_if_it_stays_at_one_range(rows, paged):
    images = images_of(one_line(terrains(["farmland"], 16)).in_mode("video"))
    for image, row in zip(images[4:], rows, strict=True):
        image.pixels[row] *= 8
    assert [episode.cause for episode in Flown(images).replayed.episodes] == paged


@pytest.mark.parametrize(
    ("spacings_px", "paged"), [(range(12, 42, 3), []), ([20] * 10, ["defocus"])]
)
def test_rows_of_posts_page_only_if_all_ground_has_one_spacing(spacings_px, paged):
    def orchard(spacing_px):
        posts = [
            Reflector(
                name=f"{row} {side}", row=row, col=80 + side * spacing_px, rcs_dbsm=-6 * abs(side)
            )
            for row in range(24, 140, 16)
            for side in (-1, 0, 1)
        ]
        return replace(Scene.uniform((160, 160)), reflectors=tuple(posts))

    flown = Flown(images_of(Flight(patches=list(map(orchard, spacings_px)), passes=1)))
    assert "have an echo" in flown.reasons
    assert [episode.cause for episode in flown.replayed.episodes] == paged


def notched(image, centre):
    kept = np.abs(np.fft.fftfreq(image.shape[1]) - centre) > 0.02
    return altered(image, np.fft.ifft(np.fft.fft(image.pixels) * kept).astype(np.complex64))


@pytest.mark.parametrize(
    ("mode", "centres", "paged"),
    [
        ("stripmap", [0.0] * 12, []),
        ("stripmap", [0.08] * 12, []),
        ("spotlight", [0.08] * 12, []),
        ("spotlight", [0.08, -0.1, 0.2, 0, -0.2, 0.14] * 2, ["dropped_pulses"]),
    ],
)
def test_a_hole_that_stays_in_its_place_is_the_processors_notch(mode, centres, paged):
    images = images_of(repeat_passes(TOWNS, 7).in_mode(mode))
    images[16:] = map(notched, images[16:], centres)
    assert Flown(images).paged == paged


@pytest.mark.parametrize(
    ("moving", "paged"), [(np.s_[:, 50:110], []), (np.s_[:, :], ["misregistration"])]
)
def test_ground_that_slides_between_banks_is_no_misregistration(moving, paged):
    images = images_of(Flight(patches=[Scene.uniform((192, 160))] * 2, passes=5))
    for number, image in enumerate(images[4:]):
        moved = np.roll(image.pixels, 2 * (1 + number // 2), axis=0)
        image.pixels[moving] = moved[moving]
    assert Flown(images).paged == paged


def test_residuals_of_autofocus_on_single_frames_page_nobody():
    faults = {(number, 1 + number % 4): Fault(defocus_rad=2.8) for number in (5, 6, 7, 8)}
    flown = Flown(images_of(replace(repeat_passes(TOWNS, 9), faults=faults)))
    assert (flown.paged, "smooth phase error" in flown.reasons) == ([], True)


def test_the_ruined_products_of_one_flight_share_one_page_which_the_next_flight_ends():
    faults = dict.fromkeys([(4, 1), (19, 2)], Fault(defocus_rad=30))
    images = images_of(Flight(patches=[Scene.uniform((64, 64))] * 2, passes=30, faults=faults))
    first = [altered(image, flight_id="first") for image in images]
    (page,) = Flown(first).pages
    assert (list(page.cited), page.ending) == (["006", "037"], None)

    later = images_of(Flight(patches=[Scene.uniform((64, 64))] * 2, passes=80))[60:]
    flown = Flown(first + [altered(image, flight_id="second") for image in later])
    assert [bool(page.ending) for page in flown.pages] == [True]


def detected(image, power=None):
    power = np.abs(image.pixels) ** 2 if power is None else power
    return altered(image, power.astype(np.float32), pixel_type="power")


@pytest.mark.parametrize("kind", ["forest", "lake"])
def test_wind_on_every_patch_of_detected_images_pages_nobody(kind):
    weather = {number: Weather(wind_m_per_s=12 + number) for number in (5, 6, 7)}
    flown = Flown(
        map(detected, images_of(repeat_passes(terrains([kind], 4, 192), 7, weather=weather)))
    )
    assert (flown.paged, "wind" in flown.reasons) == ([], True)


def test_noise_on_the_same_detected_images_does():
    faults = dict.fromkeys((5, 6, 7), Fault(noise_rise_db=8))
    flight = repeat_passes(terrains(["lake"], 4, 192), 7, faults)
    assert Flown(map(detected, images_of(flight))).paged == ["noise"]


LAKE = Scene.uniform((96, 96)).painted(np.s_[18:78, 18:78], sigma0_db=SHADOW)


def test_lakes_that_are_always_over_the_noise_each_by_its_own_amount_only_warn():
    lakes = [
        LAKE.painted(LAKE.sigma0 == 0, sigma0_db=db, coherence=0) for db in (-30, -28, -26, -24.5)
    ]
    flown = Flown(images_of(Flight(patches=lakes, passes=5)), mnr_db=-40)
    assert (flown.paged, "water can look the same" in flown.reasons) == ([], True)


@pytest.mark.parametrize(("rise_db", "paged"), [(0, []), (6, ["noise"])])
def test_the_end_of_a_noise_subtraction_that_went_unseen_pages_nobody(rise_db, paged):
    """Three quarters of the noise are subtracted at first, or else the noise rises by as much."""
    faults = {(n, patch): Fault(noise_rise_db=rise_db) for n in (5, 6, 7) for patch in (1, 2, 3)}
    ground = (
        Scene.uniform((192, 192)).textured(7, 1).painted(np.s_[40:150, 40:150], sigma0_db=SHADOW)
    )
    images = []
    for image in images_of(Flight(patches=[ground] * 3, passes=7, faults=faults, states_ner=False)):
        power = ndimage.uniform_filter(np.abs(image.pixels) ** 2, 3)
        if not rise_db and int(image.metadata.pass_id) < 5:
            power = np.abs(power - 0.75 * 10**-3.5 / image.calibration.scale.at(0, 0))
        images.append(detected(image, power))
    flown = Flown(images)
    assert flown.paged == paged
    assert paged or "stops subtracting" in flown.reasons


@pytest.mark.parametrize(("every", "paged"), [(3, []), (1, ["interference"])])
def test_new_lines_at_any_range_on_known_ground_page_only_if_every_image_has_one(every, paged):
    images = images_of(repeat_passes(terrains(["farmland"], 4), 7))
    for number, image in enumerate(images[16::every]):
        image.pixels[20 + 10 * number] *= 8
    assert Flown(images).paged == paged
