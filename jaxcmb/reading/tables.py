"""Tables of numbers, which may have a header and columns of text. Each error names its line."""

import contextlib
import math
import re
from collections import Counter
from collections.abc import Callable, Container
from pathlib import Path

import numpy as np

from ..errors import unknown_name
from ..parameters.setting import as_float
from .cells import Record, as_value, is_an_error, may_be_thousands, unquoted, values_of
from .layout import dialect_of, find_header, is_row, numbers_in
from .limits import DATA_POINTS, TABLE_BYTES
from .text import PathLike, damaged, read_text

_OTHER_COMMENT = re.compile(r"^[ \t]*(?:%|!|//|```)", re.MULTILINE)
_TRAILING_COMMENT = re.compile(r'("[^"]*")|#.*')
_SAMPLED_ROWS = 20  # the last ones, which tell how the cells are divided
_TAIL = 1 << 16  # characters, which tell how wide the last number should be


class TextTable:
    """The rows of a file, all of one length. A row that is commented out is not among them.

    Args:
        path: The file.
        known: Titles that mark a line as the header, in lower case, or a test of one title.
        is_one_column: Whether a line such as 1,5 is one number.

    Attributes:
        titles: The header's, as written. Empty if no line above the rows has a known title.
        names: The same in lower case.
        width: The number of cells in each row.
    """

    def __init__(
        self,
        path: PathLike,
        known: Container[str] | Callable[[str], object] = (),
        is_one_column: bool = False,
    ) -> None:
        self.path, text = path, read_text(path)
        lines = _OTHER_COMMENT.sub("#", text).split("\n")
        self._rows = self._find_rows(lines, is_one_column)
        self.width = Counter(len(row.cells) for row in self._rows).most_common(1)[0][0]
        header = find_header(
            lines[: self._rows[0].line - 1],
            known if callable(known) else lambda title: title.lower() in known,
            self.width,
        )
        self.titles = header.titles if header else []
        self.names = [title.lower() for title in self.titles]
        for index, row in enumerate(self._rows):
            if len(row.cells) != self.width:
                cause = f"it has {len(row.cells)} columns, not {self.width}"
                raise damaged(self.where(index), cause + self._advice(index))
        if _ends_within_a_number(text):
            raise damaged(self.where(-1), "its last number is incomplete")
        if "," in text:
            self._refuse_thousands()
        if self._dialect.delimiter == "," and len(self.titles) != self.width:
            self._refuse_split_numbers()

    def __len__(self) -> int:
        return len(self._rows)

    def __contains__(self, name: str) -> bool:
        return name.lower() in self.names[: self.width]

    def where(self, row: int) -> str:
        """The file and line of a row, for a message."""
        return f"{self.path}, line {self._rows[row].line}"

    def require(self, holds: np.ndarray, problem: str) -> None:
        """Raises `ValueError` at the first row where `holds` [row] is false."""
        if not np.all(holds):
            raise ValueError(f"{self.where(int(np.argmin(holds)))}: {problem}.")

    def words(self, column: int | str) -> list[str]:
        """The text of each row in a column, which is given by its place or its name."""
        place = self._place(column)
        return [unquoted(row.cells[place]) for row in self._rows]

    def numbers(self, column: int | str, finite: bool = True) -> np.ndarray:
        """The numbers [row] of a column. Unless `finite` is false, nan and inf are refused."""
        place = self._place(column)
        cells = [row.cells[place] for row in self._rows]
        with contextlib.suppress(ValueError):
            numbers = np.array(cells, float)
            if np.isfinite(numbers).all():
                return numbers
        return np.array([self._number(row, cell, finite) for row, cell in enumerate(cells)])

    def has_numbers(self, place: int) -> bool:
        """Whether the column at `place` is of numbers, as a column of text is not."""
        return 2 * len(numbers_in(self.words(place))) >= len(self)

    def _number(self, row: int, cell: str, finite: bool) -> float:
        try:
            number = as_float(as_value(cell))
        except ValueError:
            cause = f"{cell[:40]!r} is not a number"
            raise damaged(self.where(row), cause + self._advice(row)) from None
        if finite and not math.isfinite(number):
            raise damaged(self.where(row), f"{cell[:40]} is not finite")
        return number

    def _advice(self, row: int) -> str:
        return "" if row or self.titles else ". If the line is a title, start it with #"

    def _place(self, column: int | str) -> int:
        if isinstance(column, int):
            return column
        if column not in self:
            raise unknown_name(f"column of {self.path},", column, self.titles[: self.width])
        if len(self.names) < self.width:
            raise damaged(self.where(0), f"it has {self.width} values for {len(self.names)} titles")
        if self.names.count(column.lower()) > 1:
            raise ValueError(f"{self.path} has two columns named {column}.")
        return self.names.index(column.lower())

    def _find_rows(self, lines: list[str], is_one_column: bool) -> list[Record]:
        bare = (_without_comment(line) if "#" in line else line for line in lines)
        filled = {n: line for n, line in enumerate(bare, start=1) if line.strip(' \t,;|"')}
        if not filled:
            raise damaged(self.path, "it holds no numbers")
        sample = list(filled.values())[-_SAMPLED_ROWS:]
        self._dialect = dialect = dialect_of(sample, is_one_column)
        width = len(values_of(max(map(dialect.split, sample), key=lambda x: len(numbers_in(x)))))
        rows: list[Record] = []
        for number, line in filled.items():
            cells = dialect.split(line)
            if rows or is_row(cells, width):
                rows.append(Record(number, cells))
        if not rows:
            raise damaged(self.path, "it holds no numbers")
        # A spreadsheet leaves empty cells at the end of a row, or leaves them out.
        for row in rows:
            while len(row.cells) > 1 and not row.cells[-1]:
                row.cells.pop()
        if dialect.delimiter != " ":
            width = max(len(row.cells) for row in rows)
            for row in rows:
                if len(row.cells) < width == len(dialect.split(filled[row.line])[:width]):
                    row.cells.extend([""] * (width - len(row.cells)))
        return rows

    def _refuse_split_numbers(self) -> None:
        """100,1,6e-4 may be two numbers. A full header or a decimal point shows that it is not."""
        if not any("." in cell or "," in cell for row in self._rows for cell in row.cells):
            for index, row in enumerate(self._rows):
                if re.search(r",[+-]?[0-9]+,[0-9]", ",".join(row.cells)):
                    raise ValueError(
                        f"{self.where(index)}: a comma may be a decimal one, or may separate "
                        "columns. Write the numbers with decimal points."
                    )

    def _refuse_thousands(self) -> None:
        """3,500 and 3.500 are read only where the other numbers show which mark is decimal."""
        marked = {
            mark: [
                (index, cell)
                for index, row in enumerate(self._rows)
                for cell in row.cells
                if mark in cell and numbers_in([cell])
            ]
            for mark in ",."
        }
        if not marked[","]:
            return
        is_plain = self._dialect.delimiter == ";" or not all(
            may_be_thousands(unquoted(cell)) for _, cell in marked[","]
        )
        for mark, cells in marked.items() if marked["."] or not is_plain else ():
            for index, cell in cells:
                if may_be_thousands(unquoted(cell), mark):
                    raise ValueError(
                        f"{self.where(index)}: {cell} may have a decimal mark or a thousands "
                        "separator. Write all numbers with decimal points, and no separators."
                    )


def read_numbers(path: PathLike, rows: int | None = None, columns: int | None = None) -> np.ndarray:
    """A table [row, column] of finite numbers, with as many rows and columns as are given."""
    numbers = read_if_plain(Path(path).expanduser())
    if numbers is None:
        table = TextTable(path, is_one_column=columns == 1)
        numbers = np.column_stack([table.numbers(place) for place in range(table.width)])
    return with_shape(path, numbers, rows, columns)


def with_shape(path: PathLike, numbers: np.ndarray, *shape: int | None) -> np.ndarray:
    """The `numbers` of a file, which must have these counts of rows and columns. None is any."""
    for kind, found, needed in zip(("rows", "columns"), numbers.shape, shape):
        if needed not in (None, found):
            raise damaged(path, f"it has {found} {kind}, not {needed}")
    return numbers


def read_covariance(path: PathLike, size: int, measurements: PathLike) -> np.ndarray:
    """The matrix [size, size] of the file `measurements`: square, or listed after its size."""
    DATA_POINTS.check(size, measurements)
    numbers = read_numbers(path)
    if numbers.shape in ((size**2, 2), (size**2 + 1, 2)):  # one column, with decimal commas
        numbers = read_numbers(path, columns=1)
    listed = numbers.ravel()
    if len(listed) == size**2 + 1 and listed[0] == size:
        listed = listed[1:]
    if len(listed) != size**2:
        found = "{} rows and {} columns".format(*numbers.shape)
        cause = f"{size} measurements do not match a covariance of {found}"
        raise damaged(f"{measurements} or {path}", cause)
    return listed.reshape(size, size)


def read_if_plain(path: Path) -> np.ndarray | None:
    """The numbers [row, column] of a file that NumPy reads as it is, which is fastest, or None."""
    with contextlib.suppress(OSError, ValueError):
        if path.is_file() and path.stat().st_size <= TABLE_BYTES.most:
            text = path.read_bytes().decode("utf-8-sig")
            has_numbers = re.search(r"(?m)^[ \t]*[0-9.+-]", text)
            has_errors = "#" in text and any(map(_is_an_error_cell, re.findall("#.*", text)))
            if has_numbers and not has_errors and not _ends_within_a_number(text):
                numbers = np.loadtxt(path.absolute(), ndmin=2, encoding="utf-8-sig")
                return numbers if np.isfinite(numbers).all() else None
    return None


def _without_comment(line: str) -> str:
    return _TRAILING_COMMENT.sub(lambda x: x[0] if x[1] or _is_an_error_cell(x[0]) else "", line)


def _is_an_error_cell(comment: str) -> bool:
    """Whether what starts with # is a spreadsheet's error, such as #N/A, alone or in a row."""
    first, *rest = re.split(r"[\s,;|]+", comment.strip())
    return is_an_error(first) and (not rest or bool(numbers_in(rest[:1])))


def _ends_within_a_number(text: str) -> bool:
    """Whether a file stops, with no newline, before the width that its other rows keep."""
    tail = text[-_TAIL:]
    if not tail or tail[-1].isspace():
        return False
    lines = [words for line in tail.splitlines()[1:] if (words := re.findall(r"[^\s,;]+", line))]
    words = [line[-1] for line in lines] if len(lines) >= 9 else tail.split()[1:]
    *before, last = [len(word.lstrip("+-")) for word in words[-9:]] or [0]
    return len(before) == 8 and last < min(before) == max(before) and bool(numbers_in(words[-2:-1]))
