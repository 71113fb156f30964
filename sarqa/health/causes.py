"""What is known of each cause: what a crew should check, and which other causes it can mimic."""

from sarqa.ccd.result import Cause

ADVICE: dict[Cause, str] = {
    "noise": "Check the receive chain (LNA, cables, connectors, radome), and for interference.",
    "low_power": "Check the transmitter, its cables and the radome.",
    "gain": "Check the receiver gain, the calibration factor and the transmit power.",
    "pointing": "Check the antenna's gimbal or steering, and the attitude that it is given.",
    "defocus": "Check autofocus, the motion measurement, the antenna's mounts and the chirp.",
    "phase_noise": "Check the oscillator, its lock, and the timing of the pulses.",
    "dropped_pulses": "Check the transmitter's trigger, the recorder and the data link.",
    "interference": "Check for another emitter in the band, and for a spur in the receiver.",
    "iq_imbalance": "Check the I/Q demodulator, its video amplifiers and the converters.",
    "saturation": "Check the receiver's gain setting and its attenuators.",
    "geometry": "Check the track flown, and the navigation.",
    "misregistration": "Check the processor's registration, and the motion measurement.",
    "unknown": "Check the pictures. If the ground changed, this warning resolves by itself.",
}

SPOIL_A_REFERENCE: frozenset[Cause] = frozenset(
    {
        "defocus",
        "phase_noise",
        "dropped_pulses",
        "interference",
        "iq_imbalance",
        "saturation",
        "misregistration",
    }
)
"""An image with one of these faults would spoil its pair with the next pass too."""

MIMICKED_BY: dict[Cause, frozenset[Cause]] = {
    "noise": SPOIL_A_REFERENCE | {"pointing", "low_power", "gain"},
    "low_power": frozenset({"pointing", "dropped_pulses", "saturation"}),
    "gain": frozenset({"pointing", "low_power", "iq_imbalance", "saturation", "interference"}),
    "pointing": SPOIL_A_REFERENCE,
    "defocus": frozenset({"phase_noise", "dropped_pulses", "interference", "saturation"}),
    "phase_noise": frozenset({"interference"}),
    "dropped_pulses": frozenset({"phase_noise", "interference"}),
    # A blurred image moves along azimuth when its aperture does, as on a slightly different track.
    "misregistration": frozenset({"defocus"}),
    "unknown": SPOIL_A_REFERENCE,
}
"""Where a fault is too faint to be named, it may still show as one of its symptoms."""


def same_fault(first: Cause | None, second: Cause | None) -> bool:
    """A reflector cannot tell lost power from lost gain, so those two count as one."""
    return first == second or {first, second} == {"gain", "low_power"}
