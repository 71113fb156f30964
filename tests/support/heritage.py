"""Writers of Envisat's format and of CEOS, after ESA's and JAXA's specifications."""

import struct

import numpy as np

from tests.support.formats import iq_bands

C = 299_792_458
ASAR_CONSTANT = 5e5
NEAR_DEG, FAR_DEG = 20, 30


def place_deg(row, col):
    """Return the longitude and latitude of a pixel, in every product that is written here."""
    return -70 + 2e-4 * col + 2e-5 * row, -33 - 1e-4 * row + 3e-5 * col


def _millionths(row, cols):
    """Return the latitudes, and then the longitudes."""
    return np.round(1e6 * np.concatenate(place_deg(row, cols)[::-1])).astype(int)


def _as_stored(pixels, part=">i2"):
    return iq_bands(pixels, dtype=part) if np.iscomplexobj(pixels) else pixels.astype(">u2")


def _record(size, fields):
    """`fields` maps an offset to a format of `struct` and its values."""
    record = bytearray(size)
    for offset, (layout, *values) in fields.items():
        struct.pack_into(f">{layout}", record, offset, *values)
    return bytes(record)


def write_envisat(path, channels, product="ASA_IMS", suffix="N1"):
    """`channels` maps each polarization, such as "V/V", to complex pixels or to amplitudes."""
    first = next(iter(channels.values()))
    (rows, cols), is_detected = first.shape, not np.iscomplexobj(first)
    spacings_m, looks = ((12.5, 12.5), 4) if is_detected else ((7.8, 4.0), 1)
    parameters = {
        0: ("i2I", 2254, 36900, 250_000),
        41: ("3s3f", b"IS2", *spacings_m, spacings_m[1] / 7000),
        121: ("3B", is_detected, 0, is_detected),
        987: ("fH", 5.331e9, 1),
        1004: ("f", 16e6),
        1268: ("Hf", looks, 1400 / looks),
        1377: ("4f", 1, ASAR_CONSTANT, 1, 2 * ASAR_CONSTANT),
    }
    samples = np.linspace(1, cols, 11).round().astype(int)
    angles = np.interp(samples, (1, cols), (NEAR_DEG, FAR_DEG))
    tie_points = {13: ("2I", 1, rows), 25: ("11I", *samples), 113: ("11f", *angles)}
    for offset, row in ((157, 0), (411, rows - 1)):
        tie_points[offset] = ("22i", *_millionths(row, samples - 1))
    data_sets = {
        "MAIN PROCESSING PARAMS ADS": ("A", [_record(2009, parameters)]),
        "GEOLOCATION GRID ADS": ("A", [_record(521, tie_points | {279: tie_points[25]})]),
    }
    specific = (
        'SPH_DESCRIPTOR="Image"\nFIRST_LINE_TIME="04-MAR-2006 10:15:00.250000"\nSWATH="IS2"\n'
        f'SAMPLE_TYPE="{"DETECTED" if is_detected else "COMPLEX "}"\n'
        f"LINE_TIME_INTERVAL={spacings_m[1] / 7000:+.8E}<s>\nLINE_LENGTH={cols:+06}<samples>\n"
        f'DATA_TYPE="{"UWORD" if is_detected else "SWORD"}"\n'
    )
    for number, (polarization, pixels) in enumerate(channels.items(), start=1):
        specific += f'MDS{number}_TX_RX_POLAR="{polarization}"\n'
        data_sets[f"MDS{number}"] = "M", [bytes(17) + row.tobytes() for row in _as_stored(pixels)]

    specific_bytes = len(specific) + 280 * len(data_sets)
    body = b""
    for name, (kind, records) in data_sets.items():
        content = b"".join(records)
        descriptor = (
            f'DS_NAME="{name:28}"\nDS_TYPE={kind}\nFILENAME="{"":62}"\n'
            f"DS_OFFSET={1247 + specific_bytes + len(body):+021}<bytes>\n"
            f"DS_SIZE={len(content):+021}<bytes>\nNUM_DSR={len(records):+011}\n"
            f"DSR_SIZE={len(records[0]):+011}<bytes>\n"
        )
        specific += f"{descriptor:279}\n"
        body += content
    main = (
        f'PRODUCT="{product}_1PNESA20060304_101500_000000182028_00172_12250_0000.{suffix}"\n'
        f"TOT_SIZE={1247 + specific_bytes + len(body):+021}<bytes>\n"
        f"SPH_SIZE={specific_bytes:+011}<bytes>\nNUM_DSD={len(data_sets):+011}\n"
        f"DSD_SIZE={280:+011}<bytes>\n"
    )
    path.write_bytes(f"{main:1246}\n{specific}".encode() + body)
    return path


def _ceos_record(number, codes, size, fields):
    """`fields` maps a position, which counts from 1, to a value and its width."""
    record = bytearray(struct.pack(">I4BI", number, *codes, size).ljust(size))
    for position, (value, width) in fields.items():
        text = value.ljust(width) if isinstance(value, str) else f"{value:{width}}"
        record[position - 1 : position - 1 + width] = text.encode()
    return bytes(record)


def write_ceos(folder, pixels, mission="ALOS2", swapped=False):
    """Write an image file and its leader, as JAXA or as ESA does, and return the image's path."""
    is_alos, is_detected = mission.startswith("ALOS"), not np.iscomplexobj(pixels)
    stored = _as_stored(pixels, ">f4" if is_alos else ">i2")
    kind = "IU2" if is_detected else "C*8" if is_alos else "CI*4"
    prefix = (192 if is_detected else 544) if is_alos else 12
    (rows, cols), data_bytes = pixels.shape, stored[0].nbytes
    layout = {181: (rows, 6), 187: (prefix + data_bytes, 6), 225: (data_bytes // cols, 4)}
    layout |= {233: (1, 4), 237: (rows, 8), 245: (0, 4), 249: (cols, 8), 257: (0, 4)}
    layout |= {269: ("BSQ", 4), 273: (1, 2), 277: (prefix if is_alos else 0, 4)}
    layout |= {281: (data_bytes, 8), 289: (0, 4), 429: (kind, 4)}
    image = _ceos_record(1, (50 if is_alos else 63, 192, 18, 18), 720, layout)
    codes = (50, 10 if is_alos and not is_detected else 11, 18, 20)
    for number, row in enumerate(stored, start=2):
        start = bytearray(_ceos_record(number, codes, prefix + data_bytes, {})[:prefix])
        if is_alos:
            places = _millionths(number - 2, np.linspace(0, cols - 1, 3))
            struct.pack_into(">6i", start, 132 if is_detected else 192, *places)
        image += start + row.tobytes()

    spacings_m = (12.5, 12.5) if is_detected else (3.5, round(C / 2 / 20e6, 6))
    line_m, pixel_m = spacings_m[::-1] if swapped else spacings_m
    summary = {69: ("20160304101500250", 32), 397: (mission, 16), 485: (30.0, 8), 501: (0.24, 16)}
    summary |= {711: (20.0, 16), 935: (2e6 if is_alos else 2e3, 16), 1175: (4.0, 16)}
    summary |= {1191: (1.0, 16), 1239: (1400.0, 16), 1255: (15e3 if is_alos else 15.0, 16)}
    summary |= {1351: (20.0, 16), 1367: (22.0, 16), 1687: (line_m, 16), 1703: (pixel_m, 16)}
    leader = _ceos_record(1, (11 if is_alos else 63, 192, 18, 18), 720, {})
    leader += _ceos_record(2, (18, 10, 18, 20), 4096 if is_alos else 1886, summary)
    leader += _ceos_record(3, (18, 30, 18, 20), 4680, {})
    if is_alos:
        leader += _ceos_record(4, (18, 50, 18, 20), 9860, {21: (-83.0, 16)})
    else:
        corners = [
            place_deg(*at) for at in ((0, 0), (0, cols - 1), (rows - 1, cols - 1), (rows - 1, 0))
        ]
        degrees = enumerate(np.fliplr(corners).ravel().round(7))
        fields = {1073 + 16 * index: (value, 16) for index, value in degrees}
        leader += _ceos_record(4, (10, 20, 31, 20), 1620, fields)
    names = ("IMG-HV-ALOS2-FBD", "LED-ALOS2-FBD") if is_alos else ("DAT_01.001", "LEA_01.001")
    (folder / names[0]).write_bytes(image)
    (folder / names[1]).write_bytes(leader)
    return folder / names[0]
