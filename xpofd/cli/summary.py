"""What a fill did, in a few lines."""

import xarray as xr

from xpofd._labels.earlier_fills import own_flag
from xpofd.flags import WHY_MISSING, Flag


def summary(out: xr.Dataset) -> str:
    lines = []
    for name in out.data_vars:
        if (flags := own_flag(out, name)) is None:
            continue
        totals = xr.Dataset({flag.name: (flags == int(flag)).sum() for flag in Flag}).compute()
        count = {flag: int(totals[flag.name]) for flag in Flag}
        outside = count[Flag.FILLED_OUTSIDE_ENVELOPE]
        left = sum(count[flag] for flag in WHY_MISSING)
        lines.append(f"{name}: {count[Flag.FILLED] + outside:,} values filled, {left:,} left")
        if outside:
            lines.append(f"  {outside:,} filled where no near donor is observed")
        lines += [f"  {count[f]:,} left: {why}" for f, why in WHY_MISSING.items() if count[f]]
    return "\n".join(lines)
