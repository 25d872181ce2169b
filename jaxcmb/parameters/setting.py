"""A `name = value` that knows where it was written, and what such settings claim of a cosmology."""

import re
import reprlib
import sys
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import jax
import numpy as np

from ..errors import Truth, is_traced
from ..fields import Real

NUMBER = re.compile(r"[+-]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eEdD][+-]?[0-9]+)?")
DECIMAL_COMMA = re.compile(r"[+-]?[0-9]+,[0-9]+([eEdD][+-]?[0-9]+)?")
COMMA_ADVICE = "has a decimal comma. Write a decimal point."
_SWITCH = {
    **dict.fromkeys(("t", "true", ".true.", "y", "yes", "on", "1"), True),
    **dict.fromkeys(("f", "false", ".false.", "n", "no", "off", "0"), False),
}


# Fortran writes 1.5D-3, and leaves no letter before an exponent of three digits.
_FORTRAN_EXPONENT = re.compile(r"(?<=[0-9.])(?:[dD]|(?=[+-][0-9]{3}$))")


def as_float(text: str) -> float:
    """As `float`, but it also reads Fortran's exponents."""
    return float(_FORTRAN_EXPONENT.sub("e", text))


class Setting(NamedTuple):
    """`value` is text, a number (traced or not) or a list. A higher `layer` overrides a lower."""

    name: str
    value: Any
    where: str = ""
    layer: int = 0

    def __str__(self) -> str:
        return f"{self.assignment} ({self.where})" if self.where else self.assignment

    @property
    def assignment(self) -> str:
        """`name = value`, cut short for a message."""
        if is_traced(self.value):
            return self.name
        shown = reprlib.repr(self.value) if isinstance(self.value, list | dict) else self.value
        return f"{self.name} = {shown!s:.80}"

    @property
    def word(self) -> str:
        """The value as lower-case text."""
        return str(self.value).strip().lower()

    @property
    def words(self) -> list[str]:
        """The items of a list such as CLASS's `modes = s,t`."""
        return re.findall(r"[\w.+-]+", self.word)

    @property
    def is_blank(self) -> bool:
        """Whether no value was written."""
        return self.value is None or (isinstance(self.value, str) and not self.word)

    def error(self, problem: str) -> ValueError:
        """An error that quotes this setting and its line, followed by `problem`."""
        return ValueError(f"{self} {problem}")

    def number(self) -> Real:
        """A NumPy number, or the tracer that was given."""
        if self.is_blank:
            raise ValueError(f"{self.name} has no value{self.where and f' ({self.where})'}.")
        if isinstance(self.value, str):
            if NUMBER.fullmatch(self.word):
                return np.float64(as_float(self.word))
            raise self.error(
                COMMA_ADVICE if DECIMAL_COMMA.fullmatch(self.word) else "is not a number."
            )
        is_array = isinstance(self.value, np.ndarray | np.generic | jax.Array)
        if is_array and self.value.ndim:
            raise self.error("must be one number. For many cosmologies, use jax.vmap.")
        if not (self.value.dtype.kind in "fiu" if is_array else type(self.value) in (int, float)):
            raise self.error("is not a number.")
        if isinstance(self.value, int) and abs(self.value) > sys.float_info.max:
            raise self.error("is too large a number.")
        return self.value.astype(np.float64) if is_traced(self.value) else np.float64(self.value)

    def numbers(self, count: int | None = None) -> list[Real]:
        """The numbers of a list, of which there must be `count` if that is given."""
        text = isinstance(self.value, str)
        if text and count != 2 and DECIMAL_COMMA.fullmatch(self.word):
            raise self.error(COMMA_ADVICE)
        items = self.word.strip("[]").replace(",", " ").split() if text else self.value
        if not (isinstance(items, list | tuple) or getattr(items, "ndim", 0) > 0):
            items = [items]
        if count is not None and len(items) != count:
            raise self.error(f"should list {count} number(s), one for each species.")
        return [self._replace(value=item).number() for item in items]

    def whole(self) -> int:
        """The value, which must be a concrete whole number."""
        if is_traced(value := self.number()):
            raise self.error("sets the size of the computation, so it cannot be traced.")
        if not float(value).is_integer():
            raise self.error("is not a whole number.")
        return int(value)

    @property
    def is_switch(self) -> bool:
        """Whether the value spells yes or no."""
        return self.word in _SWITCH

    def as_written(self) -> Any:
        """For a field of any type: text becomes the number, switch or None that it spells."""
        if not isinstance(self.value, str):
            return self.value
        if NUMBER.fullmatch(self.word) or DECIMAL_COMMA.fullmatch(self.word) or self.is_blank:
            return self.number()
        if len(self.words) > 1 and all(map(NUMBER.fullmatch, self.words)):
            return tuple(self.numbers())
        return {"true": True, "false": False, "none": None}.get(self.word, self.value.strip())

    def switch(self) -> bool:
        """The value, which must spell yes or no."""
        if self.word not in _SWITCH:
            raise self.error("is neither yes nor no (T or F, true or false).")
        return _SWITCH[self.word]

    def is_among(self, choices: tuple[Any, ...]) -> Truth:
        """Whether the value is one of `choices`: switches, numbers or lower-case words."""
        if choices and isinstance(choices[0], bool):
            return self.switch() in choices
        if choices and not isinstance(choices[0], str):
            holds: Truth = True
            for value in self.numbers():
                holds &= sum(abs(value - choice) <= 1e-7 * abs(choice) for choice in choices) > 0
            return holds
        return ",".join(sorted(self.words)) in choices


Settings = dict[str, Setting]


def describe(settings: Iterable[Setting]) -> str:
    """Lists settings with their lines, and names a file only once."""
    texts, last_file = [], ""
    for setting in settings:
        file, _, line = setting.where.rpartition(", ")
        texts.append(str(setting._replace(where=line) if file == last_file else setting))
        last_file = file
    return ", ".join(texts)


def as_settings(values: Mapping[str, object], where: str = "") -> Settings:
    """A `Setting` for each entry, by name. `where` says where they were written."""
    if not isinstance(values, Mapping):
        raise ValueError(f"Expected a mapping from names to values, not {reprlib.repr(values)}.")
    return {str(name): Setting(str(name), value, where) for name, value in values.items()}


IMPLIED = -1  # the layer of what the other code assumes, below all that was written


class Claim(NamedTuple):
    """The value of a field, a stand-in or a model option, and the setting that gave it."""

    quantity: str
    value: Any
    source: Setting


class Setup(NamedTuple):
    """What fixes each field of a `Cosmology`.

    Attributes:
        valid: False if a traced setting is refused.
        curvature_varies: It is then solved as curved even at 0, so that one program serves.
    """

    parameters: dict[str, Claim]
    valid: Truth = True
    curvature_varies: bool = False
