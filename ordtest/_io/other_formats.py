"""Name the formats that are not read, which would otherwise pass for text in some encoding."""

import re

_SAVE = "Save the table as CSV or Parquet."
_UNPACK = "Unpack it first."
# How such a file starts, what it is, and the remedy.
_FORMATS = [
    (rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18", "packed with Zstandard (.zst)", _UNPACK),
    (rb"\x04\x22\x4d\x18", "packed with LZ4", _UNPACK),
    (rb"\x1f\x9d", "packed with compress (.Z)", _UNPACK),
    (rb"\x5d\0\0.\0\xff{8}", "packed with LZMA (.lzma)", _UNPACK),
    (rb"\x1f\x8b|BZh\d1AY&SY|\xfd7zXZ", "packed twice", _UNPACK),
    (rb"7z\xbc\xaf", "a 7-Zip archive", _UNPACK),
    (rb"Rar!\x1a", "a RAR archive", _UNPACK),
    (rb".{257}ustar(  )?\0", "a tar archive", _UNPACK),
    (rb"ARROW1\0|FEA1\0|\xff{4}.{2}\0\0", "in Arrow's Feather or IPC format", _SAVE),
    (rb"RD[XAB][23]\n|[XB]\n\0\0\0[\x02\x03]", "an R data file (.rds or .RData)", _SAVE),
    (rb"\x80[\x04\x05]\x95", "a Python pickle", _SAVE),
    (rb"\x89HDF", "in HDF5 format", _SAVE),
    (rb"SQLite format 3\0", "an SQLite database", _SAVE),
    (rb"%PDF-\d", "a PDF document", _SAVE),
]


def refuse_other_formats(start: bytes) -> None:
    """Raise an error that names the format and the remedy, if `start` shows one of these."""
    for signature, description, remedy in _FORMATS:
        if re.match(signature, start, re.DOTALL):
            raise ValueError(
                f"The file is {description}, which ordtest does not read. {remedy}"
            )
