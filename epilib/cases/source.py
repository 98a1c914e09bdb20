"""From a path or URL to rows of text: the size limit, compression, delimiters and workbooks."""

import bz2
import csv
import gzip
import http.client
import io
import lzma
import os
import re
import urllib.parse
import urllib.request
import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import IO, Any

from epilib.cases.cells import is_date
from epilib.cases.decoding import open_text
from epilib.checks import Refusal

MAX_BYTES = 500_000_000
CHUNK = 1 << 20
TIMEOUT_SECONDS = 30

Row = tuple[int, list[str]]  # the line number, and the cells

ZIP = b"PK\x03\x04"
COMPRESSIONS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
# zipfile raises RuntimeError for a password or a method that it lacks.
ARCHIVE_ERRORS = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, OSError, EOFError, RuntimeError)
# openpyxl has no error class of its own: these come from the zip, the XML and the cells.
WORKBOOK_ERRORS = (*ARCHIVE_ERRORS, SyntaxError, LookupError)


def load(source: str | os.PathLike[str]) -> bytes:
    """Return the bytes at a path or an http(s) URL, unpacked if they are compressed."""
    if not isinstance(source, str | os.PathLike):
        raise Refusal(f"The source must be a path or a URL, not a {type(source).__name__}.")
    try:
        if isinstance(source, str) and re.match("https?://", source, re.IGNORECASE):
            return _unpack(_download(source))
        path = Path(source).expanduser()
        _check_size(path.stat().st_size)
        with path.open("rb") as file:
            return _unpack(_read(file))
    except (OSError, http.client.HTTPException) as error:
        reason = getattr(error, "strerror", None) or error
        raise Refusal(f"Cannot read {source}: {reason}.") from error


def _download(url: str) -> bytes:
    # An address copied from a browser may hold spaces or Turkish letters.
    url = re.sub(r"[^!-~]", lambda match: urllib.parse.quote(match[0]), url)
    with urllib.request.urlopen(url, timeout=TIMEOUT_SECONDS) as response:
        promised = response.length or 0
        _check_size(promised)
        data = _read(response)
    if len(data) < promised:
        raise OSError(f"the download stopped after {len(data):,} of {promised:,} bytes")
    return data


def _read(stream: IO[bytes]) -> bytes:
    # Pipes and some servers do not tell their size beforehand.
    buffer = io.BytesIO()
    while chunk := stream.read(CHUNK):
        buffer.write(chunk)
        _check_size(buffer.tell(), "at least ")
    return buffer.getvalue()


def _unpack(data: bytes) -> bytes:
    try:
        for start, unpacked in COMPRESSIONS.items():
            if data.startswith(start):
                return _read(unpacked(io.BytesIO(data)))
        if data.startswith(ZIP):
            archive = zipfile.ZipFile(io.BytesIO(data))
            _check_size(sum(item.file_size for item in archive.infolist()), "unpacked, ")
            files = [name for name in archive.namelist() if not re.search("/$|^__MACOSX", name)]
            if len(files) == 1:  # a workbook is a zip archive of many
                return _unpack(_read(archive.open(files[0])))
    except ARCHIVE_ERRORS as error:
        raise Refusal(f"The compressed or xlsx file cannot be unpacked: {error}.") from error
    return data


def _check_size(size: int, qualifier: str = "") -> None:
    if size > MAX_BYTES:
        raise Refusal(
            f"The file is too large: {qualifier}{size / 1e6:,.0f} MB, where the limit is "
            f"{MAX_BYTES / 1e6:,.0f} MB. Save only the rows or columns that you need."
        )


def is_workbook(data: bytes) -> bool:
    return data.startswith(ZIP)


def text_rows(data: bytes, delimiter: str) -> Iterator[Row]:
    """Yield the rows that are not empty."""
    text: Iterable[str] = open_text(data)
    if delimiter == " ":  # any run of spaces and tabs, and a header may be written as a comment
        text = (" ".join(line.lstrip("# ").split()) for line in text)
    reader = csv.reader(text, delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if reader.line_num > line and _swallows_rows(cells, delimiter):
                raise csv.Error("it takes in the rows below")
            if any(map(str.strip, cells)):
                yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise Refusal(f"Line {line} has an unclosed quote or is not text: {error}.") from error


def _swallows_rows(cells: list[str], delimiter: str) -> bool:
    """Tell a stray quote from a remark that runs over several lines."""
    inner = [line.split(delimiter) for cell in cells for line in cell.splitlines()[1:]]
    return any(len(row) >= max(2, len(cells)) and any(map(_is_datum, row)) for row in inner)


def _is_datum(cell: str) -> bool:
    return cell.isdigit() or is_date(cell)


def worksheets(data: bytes) -> dict[str, Iterator[Row]]:
    """Return the rows of each worksheet, by its name."""
    import openpyxl  # slow to import, and most files are text

    try:
        with warnings.catch_warnings(action="ignore"):  # about styles, which we do not read
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    except WORKBOOK_ERRORS as error:
        raise Refusal(
            f"The zip archive is neither one table nor a sound xlsx file: {error}."
        ) from error
    return {sheet.title: _sheet_rows(sheet) for sheet in book.worksheets}


def _sheet_rows(sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # some programs record too small a range
    try:
        for line, values in enumerate(sheet.iter_rows(values_only=True), 1):
            cells = [_cell_text(value) for value in values]
            if any(map(str.strip, cells)):
                yield line, cells
    except WORKBOOK_ERRORS as error:
        raise Refusal(f"Worksheet {sheet.title!r} is damaged: {error}.") from error


def _cell_text(value: object) -> str:
    if isinstance(value, float):
        # With an exponent, the number 1.234 cannot be taken for a thousand and more.
        return str(int(value)) if value.is_integer() else f"{value:.16e}"
    return "" if value is None else str(value)
