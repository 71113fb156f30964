"""The rules that follow a radar's noise floor, from one product's reading to an alert."""
