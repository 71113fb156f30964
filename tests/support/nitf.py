"""A writer of NITF in any layout of blocks and bands. sarkit writes only one block, by pixel."""

import numpy as np

_WHEN = "20260304101500"
_UNCLASSIFIED = "U".ljust(167)
_VALUE_TYPES = {"i": "SI", "u": "INT", "f": "R", "c": "C"}
# These reorder the axes (block row, row, block column, column, band).
_AXIS_ORDERS = {
    "P": (0, 2, 1, 3, 4),
    "R": (0, 2, 1, 4, 3),
    "B": (0, 2, 4, 1, 3),
    "S": (4, 0, 2, 1, 3),
}


def write_nitf(path, images, xml=None, block=None, interleave="P", bands="IQ"):
    """Write each of `images`, whose axes are row, column and band, as a segment."""
    segments = [
        _image_segment(number, values, block or values.shape[:2], interleave, bands)
        for number, values in enumerate(images, start=1)
    ]
    lengths = f"{len(segments):03}"
    lengths += "".join(f"{len(subheader):06}{len(data):010}" for subheader, data in segments)
    lengths += "000" * 3
    if xml is None:
        lengths += "000"
    else:
        subheader = f"DE{'XML_DATA_CONTENT':25}01{_UNCLASSIFIED}0000".encode()
        segments.append((subheader, xml))
        lengths += f"001{len(subheader):04}{len(xml):09}"
    lengths += "0" * 13
    start = f"NITF02.1003BF01{'test':10}{_WHEN}{'':80}{_UNCLASSIFIED}{'0' * 11}\0\0\0{'':42}"
    header_size = len(start) + 18 + len(lengths)
    body = b"".join(subheader + data for subheader, data in segments)
    header = f"{start}{header_size + len(body):012}{header_size:06}{lengths}"
    path.write_bytes(header.encode() + body)
    return path


def _image_segment(number, values, block, interleave, bands):
    rows, cols, _ = values.shape
    padding = (0, -rows % block[0]), (0, -cols % block[1]), (0, 0)
    padded = np.pad(values, padding, constant_values=99)
    down, across = padded.shape[0] // block[0], padded.shape[1] // block[1]
    blocks = padded.reshape(down, block[0], across, block[1], -1)
    bits = 8 * values.itemsize
    subheader = (
        f"IM{f'SICD{number:03}':10}{_WHEN}{'':97}{_UNCLASSIFIED}0{'':42}{rows:08}{cols:08}"
        f"{_VALUE_TYPES[values.dtype.kind]:3}NODISPLY{'SAR':8}{bits:02}R 0NC{len(bands)}"
        + "".join(f"  {label:6}N   0" for label in bands)
        + f"0{interleave}{across:04}{down:04}{block[1]:04}{block[0]:04}{bits:02}"
        f"{number:03}000{'0' * 10}1.0 {'0' * 10}"
    )
    return subheader.encode(), blocks.transpose(_AXIS_ORDERS[interleave]).tobytes()
