"""The state of a translation: the settings not yet read, and what the others have said."""

import warnings
from collections.abc import Iterable
from typing import Any

from ..errors import Truth, is_traced, require
from ..parameters.names import field_of
from ..parameters.setting import IMPLIED, Claim, Setting, Settings, describe


class Reading:
    """Each rule takes the settings that it understands. One that none takes is an error.

    Attributes:
        theory: "camb" or "classy", if the settings are a Cobaya input for that theory.
        varying: The names whose values change from one point of a run to the next.
        for_class, for_camb: What marks the settings as a whole input for that code, if anything.
    """

    def __init__(
        self, layers: Iterable[Settings], theory: str = "", varying: Iterable[str] = ()
    ) -> None:
        self.unread: Settings = {
            name: setting._replace(layer=layer)
            for layer, settings in enumerate(layers)
            for name, setting in settings.items()
        }
        self.claims: dict[str, Claim] = {}
        self.valid: Truth = True  # false where a traced setting asks for what we cannot do
        self.theory, self.varying = theory, set(varying)
        # In a file, the mark is the setting that says what to compute.
        self.for_class = self.unread.get("output") or self.unread.get("modes")
        self.for_camb = self.unread.get("get_scalar_cls")
        if theory:
            mark = Setting("theory", theory)
            self.for_class, self.for_camb = (None, mark) if theory == "camb" else (mark, None)

    def present(self, *names: str) -> list[Setting]:
        """The unread settings under `names`. One with no value counts as absent."""
        found = (self.unread[name] for name in names if name in self.unread)
        return [setting for setting in found if not setting.is_blank]

    def is_free(self, setting: Setting) -> bool:
        """Whether it may have other values than this one: it is traced, or it varies in the run."""
        return is_traced(setting.value) or setting.name in self.varying

    def take(self, *names: str) -> Setting | None:
        """The uppermost setting under any of `names`, which all mean one thing."""
        found = sorted(self.take_all(*names), key=lambda setting: -setting.layer)
        if len(found) > 1 and found[0].layer == found[1].layer:
            raise _twice(found[0], found[1], "the same thing")
        return found[0] if found else None

    def take_all(self, *names: str) -> list[Setting]:
        """The settings under `names` that have a value. All count as read from here on."""
        found = self.present(*names)
        for name in names:
            self.unread.pop(name, None)
        return found

    def discard(self, names: Iterable[str], switch: Setting) -> list[Setting]:
        """Takes the settings that `switch` turns off. It has no say over a higher layer."""
        if switch.layer == IMPLIED:
            switch = self.for_class or self.for_camb or switch
        present = (self.unread[name] for name in names if name in self.unread)
        return self.take_all(*[found.name for found in present if found.layer <= switch.layer])

    def assume(self, where: str, **values: object) -> None:
        """Adds settings that are absent, below all that were given."""
        for name, value in values.items():
            if not self.present(name):
                self.unread[name] = Setting(name, value, where, IMPLIED)

    def imply(self, where: str, **values: object) -> None:
        """Claims quantities, below whatever sets the same fields."""
        for quantity, value in values.items():
            self.claim(quantity, value, Setting(quantity, value, where, IMPLIED))

    def add(self, setting: Setting) -> None:
        """A setting that was given under another name."""
        rivals = self.present(setting.name)
        if rivals and rivals[0].layer == setting.layer and not setting.is_blank:
            raise _twice(rivals[0], setting, "the same thing")
        if not rivals or rivals[0].layer < setting.layer:
            self.unread[setting.name] = setting

    def rename(self, name: str, new: str) -> None:
        """Treats the setting `name` as if it had been given as `new`."""
        if name in self.unread:
            self.add(self.unread.pop(name)._replace(name=new))
        if name in self.varying:
            self.varying.add(new)

    def claim(self, quantity: str, value: object, source: Setting) -> None:
        """Gives a quantity its value. The higher layer wins, and a tie is an error."""
        field = field_of(quantity)
        rival = self.claims.get(field)
        if rival and rival.source.layer == source.layer != IMPLIED:
            raise _twice(rival.source, source, field)
        if not rival or rival.source.layer <= source.layer:
            self.claims[field] = Claim(quantity, value, source)

    def value(self, field: str, default: object = None) -> Any:
        """What has been claimed for a field, or else `default`."""
        return self.claims[field].value if field in self.claims else default


def warn(settings: Iterable[Setting], consequence: str) -> None:
    """Reports settings that are not followed to the letter."""
    warnings.warn(f"{describe(settings)}: {consequence}", stacklevel=2)


def refuse_unless(reading: Reading, holds: Truth, setting: Setting, reason: str) -> None:
    """Raises `ValueError` if `holds` is false. A traced failure makes the reading invalid."""
    reading.valid &= require(holds, f"{setting} cannot be followed: {reason}.")


def _twice(first: Setting, second: Setting, quantity: str) -> ValueError:
    return ValueError(f"{first} and {second} both set {quantity}. Give only one of them.")
