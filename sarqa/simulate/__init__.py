"""Scenes, flights and faults whose truth is known."""

from sarqa.simulate._flight import Flight, SimulatedProduct
from sarqa.simulate._radar import Fault, Radar
from sarqa.simulate._scene import Scene
from sarqa.simulate._survey import survey_flight

__all__ = ["Fault", "Flight", "Radar", "Scene", "SimulatedProduct", "survey_flight"]
