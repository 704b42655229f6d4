"""From a text file's bytes to UTF-8 with plain line ends."""

import codecs
import re

from ordtest._validation.counts import Remarks

INVISIBLE = "\ufeff\u200b\x1a"
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_CODE_PAGES = [f"cp{page}" for page in (*range(1250, 1259), 874, 932, 949, 950)] + ["gbk"]


def as_utf8(data: bytes, encoding: str | None, remarks: Remarks) -> bytes:
    """Decode by the given encoding, the file's mark, or a guess that is warned of."""
    if encoding or not data.isascii() or 0 in data or 0x1A in data:
        text = _decode(data, encoding, remarks)
        for mark in INVISIBLE:
            text = text.replace(mark, "")
        data = text.encode(errors="replace")
    if any(control in data for control in range(9)):
        raise ValueError(
            "This is not a text file, nor in a format that ordtest reads. Save it as CSV "
            "or .xlsx."
        )
    return data.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in data else data


def _decode(data: bytes, encoding: str | None, remarks: Remarks) -> str:
    encoding = encoding or next((_MARKS[m] for m in _MARKS if data.startswith(m)), None)
    if encoding is None and 0 in data and data.count(0) > len(data) // 8:
        encoding = "utf-16-be" if data[::2].count(0) > data[1::2].count(0) else "utf-16-le"
    try:
        return data.decode(encoding or "utf-8")
    except LookupError:
        raise ValueError(f"encoding {encoding!r} is unknown; try 'cp1252'.") from None
    except UnicodeError:
        if encoding:
            raise ValueError(
                f"The file is not text, or not valid {encoding}. Give its encoding, or save it "
                "as UTF-8 CSV or .xlsx."
            ) from None
    from charset_normalizer import from_bytes

    # A table has few words, so show the detector only those that are not ASCII.
    first = len(data) - len(data.lstrip(bytes(range(128))))
    sample = data[max(0, first - 100) : first + 10**6]
    words = dict.fromkeys(re.findall(rb"[^\s,;\"]{0,40}[\x80-\xff][^\s,;\"]*", sample))
    matches = from_bytes(b" ".join(words), cp_isolation=_CODE_PAGES)
    pages = [page for match in matches for page in match.could_be_from_charset]
    # Western text is mostly ASCII, and then too short to tell from its neighbours.
    western = sum(byte < 128 for word in words for byte in word) > sum(map(len, words)) / 2
    if western or not pages:
        pages.insert(0, "cp1252")
    for page in pages:
        try:
            text = data.decode(page)
        except UnicodeError:
            continue
        remarks.doubt(
            f"The file is not UTF-8 and was read as {page}. If labels look wrong, "
            "give its encoding."
        )
        return text
    raise ValueError("The file's encoding cannot be told. Give it, or save as UTF-8 CSV.")
