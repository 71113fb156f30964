"""`sarqa swath`"""

from functools import partial

from sarqa.analysis.swath import measure_swath
from service.cli.measuring import Plot, each_image, measure_each
from service.cli.options import (
    AsJson,
    Assignments,
    Files,
    Profile,
    profile_from,
    stated_metadata,
)


def swath(
    files: Files,
    profile: Profile = None,
    plot: Plot = None,
    assignments: Assignments = None,
    as_json: AsJson = False,
) -> None:
    """Measure noise and level against range, scalloping, steps and ambiguities."""
    stated = stated_metadata(assignments).stated()
    measure = partial(measure_swath, profile=profile_from(profile), **stated)
    measure_each(each_image(files), measure, plot, as_json=as_json)
