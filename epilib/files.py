"""Replace files all together, or not at all."""

import contextlib
import uuid
from collections.abc import Mapping
from pathlib import Path

Contents = Mapping[Path, bytes | str | None]


def write(files: Contents) -> None:
    """Give each file its content, or remove it if that is None. One that has it already is not touched.

    All are drafted beside their places first, so a full disk spoils nothing. If one then cannot be
    replaced, as when Excel has it open, those before it are put back. The error names the file.
    """
    before: dict[Path, bytes | None] = {}
    drafts: dict[Path, Path] = {}
    replaced: list[Path] = []
    try:
        for path, content in files.items():
            data = content.encode("utf-8") if isinstance(content, str) else content
            old = path.read_bytes() if path.is_file() else None
            if data == old:
                continue
            before[path] = old
            if data is not None:
                path.parent.mkdir(parents=True, exist_ok=True)
                drafts[path] = _beside(path)
                drafts[path].write_bytes(data)
        for path in before:
            if path in drafts:
                drafts[path].replace(path)
            else:
                path.unlink()
            replaced.append(path)
    except OSError as error:
        _restore({one: before[one] for one in replaced})
        message = f"cannot write {path}: {error.strerror or error}. Nothing was changed."
        if isinstance(error, PermissionError):
            message += " If another program has it open, close it there."
        raise type(error)(message) from None
    finally:
        for draft in drafts.values():
            with contextlib.suppress(OSError):
                draft.unlink()


def _beside(path: Path) -> Path:
    return path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}")


def _restore(files: dict[Path, bytes | None]) -> None:
    for path, old in files.items():
        if old is None:
            path.unlink()
        else:
            (draft := _beside(path)).write_bytes(old)
            draft.replace(path)
