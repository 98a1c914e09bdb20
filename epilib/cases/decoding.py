"""From bytes to text, for files of counts and of scenarios alike."""

import codecs
import io
import re

from epilib.checks import Refusal

# UTF-32 comes first because its mark begins with that of UTF-16.
MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel file",
    b"PK\x03\x04": "a workbook or a zip archive",
    b"%PDF": "a PDF",
    b"<!doctype html": "a web page",
    b"<html": "a web page",
}
# Turkish letters bear out Windows-1254, and the punctuation is the same in every code page.
EXPECTED = "çğıöşüâîûÇĞİÖŞÜ\xa0‘’“”–—…".encode("cp1254")
# "surrogateescape" turns a byte that is not UTF-8 into the character 0xDC00 above it.
UNEXPECTED = re.compile(
    "[" + "".join(chr(0xDC00 + byte) for byte in range(128, 256) if byte not in EXPECTED) + "]"
)


def _encoding(data: bytes) -> str:
    """Name the encoding of a text file, or say what else the file is."""
    for start, kind in OTHER_FORMATS.items():
        if data[:200].lstrip().lower().startswith(start.lower()):
            raise Refusal(f"The file is {kind}, not a text file. Save the table as CSV.")
    for mark, encoding in MARKS.items():
        if data.startswith(mark):
            return encoding
    if (head := data[:1000]).count(0) > len(head) / 4:
        return "utf-16-be" if head[::2].count(0) > head[1::2].count(0) else "utf-16-le"
    return "utf-8-sig"


def _windows_letters(error: UnicodeError) -> tuple[str, int]:
    """Read bytes that are not UTF-8 as Windows text, so that a file may even mix the two.

    Windows-1252 and -1254 differ in a few letters only, and `fold` treats those alike.
    """
    if not isinstance(error, UnicodeDecodeError):
        raise error
    if error.encoding != "utf-8":
        raise Refusal(f"The file is damaged {error.encoding} text. Save it as UTF-8.")
    stray = error.object[error.start : error.start + 1]
    return stray.decode("cp1254", "ignore") or stray.decode("cp1252", "replace"), error.start + 1


codecs.register_error("epilib.windows", _windows_letters)


def open_text(data: bytes) -> io.TextIOWrapper:
    return io.TextIOWrapper(io.BytesIO(data), _encoding(data), "epilib.windows", newline="")


def encoding_doubts(data: bytes) -> list[str]:
    """A note if some letters may be garbled, as nothing in a file names its code page."""
    if data.isascii() or _encoding(data) != "utf-8-sig":
        return []
    lines = io.TextIOWrapper(io.BytesIO(data), "utf-8-sig", "surrogateescape")
    for number, line in enumerate(lines, 1):
        if not line.isascii() and UNEXPECTED.search(line):
            cell = next(filter(UNEXPECTED.search, re.split('[,;|"\t\n]', line)))
            text = cell.encode("utf-8", "surrogateescape").decode("utf-8", "epilib.windows")
            return [
                f"The file is not UTF-8. Read as Windows-1254 (Turkish and Western), line {number} "
                f"has {text.strip()[:40]!r}. If that is garbled, save the file as UTF-8."
            ]
    return []
