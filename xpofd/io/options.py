"""The choices that settle what a file leaves open."""

import codecs
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Integral

from xpofd.errors import PofdError

CHOICES = {
    "layout": ("long", "wide"),
    "units": ("metric", "us", "tenths"),
    "water_year": ("start", "end", "calendar"),
    "decimal": (".", ","),
    "quality": ("standard", "strict", "all"),
}
SIZE_LIMIT_GB = 4.0


@dataclass(frozen=True)
class Options:
    """The keywords of `read`, which documents them."""

    columns: Mapping[str, str] = field(default_factory=dict)
    layout: str | None = None
    value_name: str | None = None
    sheet: str | None = None
    header_row: int | None = None
    column_names: Sequence[str] = ()
    use_columns: Sequence[str] = ()
    units: str | None = None
    dayfirst: bool | None = None
    date_format: str | None = None
    water_year: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    quality: str = "standard"
    missing_values: Sequence[float] = ()
    all_are_data: bool = False  # `missing_values` was given as empty
    size_limit_gb: float = SIZE_LIMIT_GB

    def __post_init__(self) -> None:
        for name, allowed in CHOICES.items():
            value = getattr(self, name)
            if value is not None and value not in allowed:
                raise PofdError(f"{name}={value!r} is not one of {', '.join(map(repr, allowed))}")
        if self.header_row is not None and not (
            isinstance(self.header_row, Integral) and self.header_row >= 0
        ):
            raise PofdError(
                f"header_row is a line's number from 1, or 0 for none, not {self.header_row!r}"
            )
        if self.header_row == 0 and not self.column_names:
            raise PofdError("a table without a header needs column_names (--column-names)")
        if not self.size_limit_gb > 0:
            raise PofdError(f"size_limit_gb must be above 0, not {self.size_limit_gb}")
        try:
            codecs.lookup(self.encoding or "utf-8")
        except LookupError:
            raise PofdError(f"encoding={self.encoding!r} is unknown; try 'cp1250'") from None

    def check_size(self, size: float, what: str, fix: str) -> None:
        """Refuse `size` bytes before they are allocated."""
        if size > self.size_limit_gb * 1e9:
            raise PofdError(
                f"{what} would take {size / 1e9:,.3g} GB, over the limit of "
                f"{self.size_limit_gb:g} GB; {fix}, or raise size_limit_gb (--size-limit-gb)"
            )
