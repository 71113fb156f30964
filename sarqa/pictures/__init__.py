"""Pictures of what was measured.

`maps`, `charts` and `proofs` say what to draw. `drawings` makes small panels of that for the
service, and `figures` makes a matplotlib figure for a notebook or for `--plot`.
"""
