"""A table of cosmologies, one a row, as a spreadsheet, pandas or `numpy.savetxt` saves it."""

import hashlib
import json
import os
import warnings
from collections.abc import Sequence

from ..parameters.names import is_path
from ..parameters.setting import Setting, Settings, as_float
from ..reading.cells import (
    Record,
    as_value,
    is_an_error,
    is_number,
    may_be_an_error,
    may_be_thousands,
    values_of,
)
from ..reading.layout import find_header
from ..reading.text import read_verbatim
from .header import is_parameter, label_columns, respelled

_HEADER_WITHIN = 200  # lines of titles and comments
_LINES_NAMED = 20  # in one warning


class Rows:
    """A faulty header is refused at once, and a faulty row when its settings are asked for.

    `labels` names columns that are no parameters. What is read in doubt causes a warning.
    """

    def __init__(
        self, path: str | os.PathLike[str], labels: Sequence[str] = (), encoding: str | None = None
    ) -> None:
        text, is_guessed = read_verbatim(path, encoding=encoding)
        lines = text.split("\n")
        if not (header := find_header(lines[:_HEADER_WITHIN], is_parameter)):
            raise ValueError(f"{path} has no header that names a parameter, such as omega_b,h.")
        start, self._dialect, titles = header
        self.names = [title if title in labels else respelled(title) for title in titles]
        records = list(self._dialect.records("\n".join(lines[start + 1 :]), line=start + 2))
        plain_rows = [record.cells for record in records if not record.is_comment]
        self.labels = label_columns(f"{path}, line {start + 1}", self.names, plain_rows, labels)
        self._words = {cell for cells in plain_rows for cell in cells if cell.isidentifier()}
        self.rows = [row for row in records if not row.is_comment or self._starts_with_error(row)]
        for row in filter(self._swallows_rows, self.rows):
            raise ValueError(f"{path}, line {row.line}: a quotation mark is never closed.")
        self._warn(path, records, is_guessed)
        if not self.rows:
            raise ValueError(f"{path} has no rows under its header (line {start + 1}).")

    def __len__(self) -> int:
        return len(self.rows)

    def settings(self, index: int) -> Settings:
        """Only a dotted path may be blank, since the row's module may have no such field."""
        line, cells, _ = self.rows[index]
        values = values_of(cells)
        if len(values) > len(self.names):
            raise ValueError(
                f"Line {line} has {len(values)} values for {len(self.names)} columns. "
                "Does a number have a decimal comma?"
            )
        settings = {}
        for position, name in enumerate(self.names):
            value = values[position] if position < len(values) else ""
            if not name and position and value:
                raise ValueError(f"Line {line} has {value!r} in a column with no name.")
            if name not in self.labels:
                settings[name] = setting = Setting(name, value, f"line {line}")
                if may_be_an_error(value):
                    raise setting.error("is not a number, but a spreadsheet's error.")
                if setting.is_blank and not (is_path(name) and "." in name):
                    raise ValueError(f"{name} has no value (line {line}).")
                if is_path(name) and value and self._is_ambiguous(cells[position]):
                    raise setting._replace(value=cells[position]).error(
                        "may have a decimal comma or a thousands separator: write it without."
                    )
                if name in ("A_s", "As") and setting.number() == 0:
                    raise setting.error("was rounded to zero: save it in scientific notation.")
        return settings

    def label(self, index: int) -> str:
        """The text of a row's label columns, joined by spaces."""
        return " ".join(self._label_cells(self.rows[index]))

    def digest(self) -> str:
        """The same for the same values and labels, however the file spells the values."""

        def content(name: str, cell: str) -> str | float:
            value = cell if name in self.labels else as_value(cell)
            is_numeric = name not in self.labels and is_number(value)
            return as_float(value) if is_numeric else value

        names = [*self.names, ""]  # one more shows whether a row has too many cells
        rows = [
            list(map(content, names, row.cells[: len(values_of(row.cells))])) for row in self.rows
        ]
        text = json.dumps([self.names, sorted(self.labels), rows])
        return hashlib.sha256(text.encode()).hexdigest()

    def _is_ambiguous(self, cell: str) -> bool:
        """Only a module's parameters reach the thousands. Semicolons go with decimal commas."""
        return self._dialect.delimiter != ";" and may_be_thousands(cell)

    def _label_cells(self, row: Record) -> list[str]:
        return [cell for name, cell in zip(self.names, row.cells) if cell and name in self.labels]

    def _is_shaped_like_a_row(self, cells: list[str]) -> bool:
        """With a cell for each parameter, none too many, and a value such as rows have."""
        places = [place for place, name in enumerate(self.names) if name not in self.labels]
        if not places or len(cells) <= places[-1] or len(values_of(cells)) > len(self.names):
            return False
        return any(
            is_number(value) or may_be_an_error(value) or value in self._words
            for place in places
            if (value := as_value(cells[place]))
        )

    def _starts_with_error(self, comment: Record) -> bool:
        """A word such as #LCDM is one only where a parameter belongs, and only among values."""
        first, *rest = values_of(comment.cells)
        if is_an_error(first):
            is_prose = rest and self._dialect.delimiter == " "  # as in "#WARNING! Do not edit"
            return not is_prose or self._is_shaped_like_a_row(comment.cells)
        if self.names[0] in self.labels or not may_be_an_error(first):
            return False
        if len(self.names) == 1:  # a run of # is a rule
            return not rest and bool(first.strip("#"))
        is_only_parameter = set(self.names[1:]) <= self.labels
        return self._is_shaped_like_a_row([first if is_only_parameter else "", *comment.cells[1:]])

    def _is_commented_out(self, comment: Record) -> bool:
        cells = comment.cells
        first = as_value(cells[0]).lstrip("# ")
        readings = [[first, *cells[1:]]]
        if len(cells) > 1:  # a # on its own may stand before the row
            readings += [cells] if first else [cells, cells[1:]]
        return any(map(self._is_shaped_like_a_row, readings))

    def _swallows_rows(self, row: Record) -> bool:
        """A note may run over several lines, but not over lines of numbers."""
        inner = (line for cell in row.cells for line in cell.split("\n")[1:])
        return any(self._is_shaped_like_a_row(self._dialect.split(line)) for line in inner)

    def _warn(self, path: object, records: list[Record], is_guessed: bool) -> None:
        kept = {row.line for row in self.rows}
        labels = {row.line: self._label_cells(row) for row in self.rows}
        doubts = {
            "skipped as a comment, though it has the shape of a row. To keep a label that starts "
            'with #, put it in "quotes".': [
                row.line for row in records if row.line not in kept and self._is_commented_out(row)
            ],
            "the label is a spreadsheet's error.": [
                line for line, cells in labels.items() if any(map(is_an_error, cells))
            ],
            "the label may be garbled, as the file is not UTF-8 and its encoding had to be "
            "guessed. Save it as UTF-8, or give --encoding (such as cp1252, cp1251, gbk, cp932).": [
                line
                for line, cells in labels.items()
                if is_guessed and not "".join(cells).isascii()
            ],
        }
        for doubt, lines in doubts.items():
            if lines:
                named = ", ".join(f"line {line}" for line in lines[:_LINES_NAMED])
                more = f" and {len(lines) - _LINES_NAMED} more" * (len(lines) > _LINES_NAMED)
                warnings.warn(f"{path}, {named}{more}: {doubt}", stacklevel=3)
