"""Read a scenario file, CSV or YAML, and refuse it whole if anything in it is wrong."""

import codecs
import csv
import io
import re
import unicodedata
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from epilib.runner.notebooks import Notebook
from epilib.runner.outputs import digest
from epilib.runner.parameters import Numeral, assign, check_name, is_file

MOST_PROBLEMS = 20
# 1.250 is either a little over one or well over a thousand.
GROUPED = r"[-+]?[1-9]\d{0,2}([.,])\d{3}"


@dataclass(frozen=True)
class Row:
    """A scenario as written: where it is in the file, and its cells by column."""

    place: str
    cells: list[tuple[str, Any]]


def read_scenarios(
    path: Path, notebook: Notebook, base: dict[str, Any]
) -> dict[str, dict[str, Any]]:
    """Each scenario's parameters by its name. `base` holds those that all of them share."""
    text = _decode(path)
    try:
        is_yaml = path.suffix.lower() in (".yaml", ".yml")
        rows, numeral = (_yaml_rows(text), str) if is_yaml else _csv_rows(text, notebook)
        if not rows:
            raise ValueError("it holds no scenarios")
    except (ValueError, csv.Error, yaml.YAMLError) as error:
        raise ValueError(f"{path}: {error}") from None

    scenarios: dict[str, dict[str, Any]] = {}
    places: dict[str, str] = {}
    problems = []
    for row in rows:
        name, parameters, seen = "", dict(base), set()
        for column, raw in row.cells:
            try:
                key = "name" if column.lower() == "name" else check_name(notebook, column)
                if key in seen:
                    raise ValueError("it is given twice")
                seen.add(key)
                if key == "name":
                    name = " ".join(raw.split()) if isinstance(raw, str) else ""
                elif raw != "":
                    assign(parameters, notebook, key, _beside(path, raw), numeral)
            except ValueError as error:
                problems.append(f"{row.place}, column {column!r}: {error}")
        # Names that differ only in case would share a folder on Windows and macOS.
        folder = unicodedata.normalize("NFC", folder_name(name)).casefold()
        if not name:
            problems.append(f"{row.place}, column 'name': the scenario has no name")
        elif folder in places:
            problems.append(f"{row.place}, column 'name': {name!r} is taken by {places[folder]}")
        places.setdefault(folder, row.place)
        scenarios[name] = parameters
    if problems:
        raise ValueError(f"{path}: {_listed(problems)}")
    return scenarios


def folder_name(name: str) -> str:
    """The name itself if every system takes it for a plain folder; else a safe, unique form."""
    safe = re.sub(r"[^\w +=,.%@()-]", "_", name)[:60].strip(" .")
    is_device = re.match(r"(?i)(con|prn|aux|nul|com\d|lpt\d) *(\.|$)", safe)
    is_like_output = re.search(r"(?i)\.(csv|png|pdf|svg|tex|md|json|ipynb)$", safe)
    if safe == name and not is_device and not is_like_output:
        return name
    return f"{safe.replace('.', '_')}_{digest(name.encode('utf-8', 'replace'))[:8]}"


def _listed(problems: list[str]) -> str:
    shown, more = problems[:MOST_PROBLEMS], len(problems) - MOST_PROBLEMS
    return "\n  ".join(["nothing was run.", *shown, *([f"and {more} more"] if more > 0 else [])])


def _beside(path: Path, raw: Any) -> Any:
    """A data file is looked for where the user stands, then beside the scenario file."""
    return str(path.parent / raw) if is_file(raw, path.parent) and not is_file(raw) else raw


def _decode(path: Path) -> str:
    try:
        data = path.read_bytes()
    except OSError as error:
        raise ValueError(f"cannot read the scenario file {path}: {error.strerror}") from None
    marked = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    for encoding in ["utf-16"] if marked else ["utf-8-sig", "cp1254"]:
        try:
            if "\0" not in (text := data.decode(encoding)):
                return text
        except UnicodeDecodeError:
            continue
    raise ValueError(f"{path} is not a text file; save it as CSV or YAML")


def _csv_rows(text: str, notebook: Notebook) -> tuple[list[Row], Numeral]:
    # No column's name holds a separator, so the first one in the file is the file's.
    first = re.search("[;,\t]", text.lstrip("\r\n").partition("\n")[0])
    delimiter = first[0] if first else ","
    reader = csv.reader(
        io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True, strict=True
    )
    try:
        lines = [(number, [cell.strip() for cell in row]) for number, row in enumerate(reader, 1)]
    except csv.Error as error:
        raise ValueError(f"row {reader.line_num}: check the quotation marks ({error})") from None
    lines = [(number, row) for number, row in lines if any(row) and row[0].lower() != "sep="]
    if not lines:
        return [], str
    (top, header), *body = lines

    problems = []
    if "name" not in map(str.lower, header):
        problems.append(f"row {top}: there is no column 'name'")
    for position, column in enumerate(header):
        try:
            if column and column in header[:position]:
                raise ValueError("it is given twice")
            if column and column.lower() != "name":
                check_name(notebook, column)
        except ValueError as error:
            problems.append(f"row {top}, column {column!r}: {error}")
    for number, row in body:
        problems += [
            f"row {number}, column {position + 1}: {cell!r} has no heading"
            + ("; is a comma in this row a decimal comma?" if delimiter == "," else "")
            for position, cell in enumerate(row)
            if cell and not any(header[position : position + 1])
        ]
    if problems:
        raise ValueError(_listed(problems))
    rows = [
        Row(f"row {number}", [pair for pair in zip(header, row, strict=False) if pair[0]])
        for number, row in body
    ]
    values = [cell for row in rows for column, cell in row.cells if column.lower() != "name"]
    return rows, _numeral(values, delimiter)


def _numeral(cells: list[str], delimiter: str) -> Numeral:
    """Read decimal commas and thousands separators, without guessing where both would do."""
    marks = {
        match[1]
        for cell in cells
        if (match := re.fullmatch(r"[-+]?\d*([.,])\d+([eE][-+]?\d+)?", plain := cell.strip("%")))
        and not re.fullmatch(GROUPED, plain)
    }
    native = {",": ".", ";": ","}.get(delimiter)

    def numeral(text: str) -> str:
        text = re.sub(r"(?<=\d)[ \u00a0\u202f](?=\d{3}(?!\d))", "", text)
        if lone := re.fullmatch(GROUPED, text):
            if lone[1] == native or marks == {lone[1]}:
                return text.replace(",", ".")
            raise ValueError(
                f"{text!r} could be {text.replace(lone[1], '')} or a decimal; "
                f"write {text.replace(lone[1], '')} or {text}0"
            )
        if grouped := re.fullmatch(GROUPED + r"(\1\d{3})*((?!\1)[.,]\d+)?", text):
            text = text.replace(grouped[1], "")
        return text.replace(",", ".")

    return numeral


def _yaml_rows(text: str) -> list[Row]:
    """A list of mappings that each have a name, or a mapping from names to parameters."""
    # Nodes, not values: they keep line numbers and repeated keys, and 1e-10 or `no` as typed.
    root = yaml.compose(text, yaml.SafeLoader)
    if isinstance(root, yaml.MappingNode) and [key.value for key, _ in root.value] == ["scenarios"]:
        root = root.value[0][1]
    if root is None:
        return []
    if isinstance(root, yaml.ScalarNode):
        raise ValueError("expected a list of scenarios, each with a name")
    rows = []
    for number, item in enumerate(root.value, 1):
        name, node = item if isinstance(item, tuple) else (None, item)
        place = f"row {number} (line {(name or node).start_mark.line + 1})"
        if not isinstance(node, yaml.MappingNode) and _plain(node) != "":
            raise ValueError(f"{place}: expected lines of the form `parameter: value`")
        pairs = node.value if isinstance(node, yaml.MappingNode) else []
        cells = [(str(key.value), _plain(value)) for key, value in pairs]
        rows.append(Row(place, ([("name", _plain(name))] if name else []) + cells))
    return rows


def _plain(node: yaml.Node, depth: int = 0) -> Any:
    if depth > 4:
        raise ValueError(f"line {node.start_mark.line + 1}: the value is nested too deeply")
    if isinstance(node, yaml.SequenceNode):
        return [_plain(item, depth + 1) for item in node.value]
    if isinstance(node, yaml.MappingNode):
        return {str(key.value): _plain(value, depth + 1) for key, value in node.value}
    return "" if node.tag.endswith(":null") and not depth else node.value
