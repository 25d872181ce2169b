"""Lists of arguments or results, of which a transformation takes a part."""

from collections.abc import Iterable
from typing import Any

Mask = tuple[bool, ...]


def merged(mask: Iterable[bool], chosen: Iterable[Any], others: Iterable[Any]) -> list[Any]:
    """`others`, with the `chosen` in turn where `mask` is true."""
    chosen = iter(chosen)
    return [next(chosen) if is_chosen else other for is_chosen, other in zip(mask, others)]
