"""Scenes, flights and faults whose truth is known."""

from sarqa.simulate._fault import Fault
from sarqa.simulate._flight import Flight, SimulatedProduct
from sarqa.simulate._radar import Radar
from sarqa.simulate._scene import Scene
from sarqa.simulate._stripmap import Stripmap
from sarqa.simulate.survey import survey_flight

__all__ = ["Fault", "Flight", "Radar", "Scene", "SimulatedProduct", "Stripmap", "survey_flight"]
