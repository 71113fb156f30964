"""Signs: figures that show what a radar did to an image, whatever the image's coherence.

The ground changes place by place. The radar changes a whole image along its own axes: pulse by
pulse, frequency by frequency, or across the beam. Each sign measures one such change.

This package serves the service and the commands, and is not a public API.
"""
