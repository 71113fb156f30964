"""The noise floor (NER), measured in an image's dark regions."""

from sarqa.noise._ner import NerResult, measure_ner
from sarqa.noise._region import Box

__all__ = ["Box", "NerResult", "measure_ner"]
