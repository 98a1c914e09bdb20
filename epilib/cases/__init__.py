"""Read reported counts from the files that people really have."""

from epilib.cases.reader import CaseDataWarning, read_cases

__all__ = ["CaseDataWarning", "read_cases"]
