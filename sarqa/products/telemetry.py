"""Numbers that a radar reports of itself, such as temperatures and voltages."""

from sarqa.products.fields import Label, Number

Telemetry = dict[Label, Number]
