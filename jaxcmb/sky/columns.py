"""Which columns of a HEALPix file are T, Q and U, and what their unit is."""

import re
import warnings
from collections.abc import Sequence

from ..errors import in_any_case

MICROKELVINS = {"uk": 1.0, "muk": 1.0, "microk": 1.0, "mk": 1e3, "millik": 1e3, "k": 1e6}
_LETTERS = {"T": "T", "I": "T", "TEMP": "T", "TEMPERATURE": "T", "INTENSITY": "T"}
_LETTERS |= {"Q": "Q", "U": "U"}
_FILLER = re.compile(r"STOKES|POLARI[SZ]ATION|POL\b|MAP\b|SIGNAL")
_NOT_A_SKY = re.compile(
    r"HIT|OBS|COUNT|COV|VAR|RMS|STD|SIG|ERR|UNC|DEPTH|MASK|WEIGHT|WGT|FLAG|CHI|SNR"
)
_UNNAMED = re.compile(r"(COL(UMN)?|FIELD|UNKNOWN|SIGNAL|MAP|F)?_?\d*")


def stokes_columns(path: object, names: Sequence[str], given: Sequence[str] | None) -> list[int]:
    """The places of T, Q and U: as `given`, or else by their names.

    Names such as I_dust, Q_dust and U_dust count too, if they are the file's only such set.
    """
    upper = [name.upper() for name in names]
    if given is not None:
        if isinstance(given, str) or len(given) != 3:
            raise ValueError(f"columns must name three, those of T, Q and U, not {given!r}.")
        return [names.index(in_any_case(f"column of {path}:", name, names)) for name in given]
    if len(names) >= 3 and all(map(_UNNAMED.fullmatch, upper)):
        message = f"{path} does not name its columns: the first three are taken as T, Q and U."
        warnings.warn(message, stacklevel=3)
        return [0, 1, 2]
    sets: dict[str, list[tuple[int, int]]] = {}
    for place, name in enumerate(upper):
        words = _FILLER.sub(" ", re.sub(r"[\W_]", " ", name)).split()
        letters = [_LETTERS[word] for word in words if word in _LETTERS]
        rest = " ".join(word for word in words if word not in _LETTERS)
        if len(letters) == 1 and not _NOT_A_SKY.search(rest):
            sets.setdefault(rest, []).append(("TQU".index(letters[0]), place))
    whole = {
        rest: found for rest, found in sets.items() if sorted(x for x, _ in found) == [0, 1, 2]
    }
    if "" not in whole and len(whole) != 1:
        raise ValueError(
            f"{path} has the columns {', '.join(names)}, which are not one set of T, Q and U. "
            "If three of them are, name those in columns=."
        )
    return [place for _, place in sorted(whole[min(whole)])]


def microkelvins(path: object, units: Sequence[str], shared: str) -> list[float]:
    """The size of each column's unit. One with none has that of the others, or else `shared`."""
    sizes = [_size(path, unit) for unit in units]
    stated = {size for size in sizes if size} or {_size(path, shared) or 1.0}
    if len(stated) > 1 and None in sizes:
        raise ValueError(f"{path} has T, Q and U in {list(units)}, which leaves one unit unknown.")
    return [size or min(stated) for size in sizes]


def _size(path: object, unit: str) -> float | None:
    name = re.sub(r"cmb|thermodynamic|elvins?|[_,{}()\[\] -]", "", unit.lower())
    if name in ("", "unknown", "none"):
        return None
    if name not in MICROKELVINS:
        raise ValueError(f"{path} is in {unit}, not in K, mK or uK of CMB temperature.")
    return MICROKELVINS[name]
