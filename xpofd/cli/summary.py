"""What a fill did, in a few lines."""

import numpy as np
import xarray as xr

from xpofd._labels.earlier_fills import companions, own_flag
from xpofd._labels.variables import holds_codes, measurements
from xpofd._operations.treatment import decided_by_the_data
from xpofd.flags import FILLED, WHY_MISSING, Flag, is_filled


def summary(out: xr.Dataset) -> str:
    lines = []
    for name in out.data_vars:
        if (flags := own_flag(out, name)) is None:
            continue
        values, filled = out.variables[name], is_filled(flags)
        totals = xr.Dataset({flag.name: (flags == int(flag)).sum() for flag in Flag})
        totals["lowest"] = values.where(filled, np.inf).min()
        totals["highest"] = values.where(filled, -np.inf).max()
        totals["zeros"] = (filled & (values == 0)).sum()
        aside = companions(out, name).get("set_aside")
        totals["aside"] = 0 if aside is None else out.variables[aside].sum()
        totals = totals.compute()
        count = {flag: int(totals[flag.name]) for flag in Flag}
        outside = count[Flag.FILLED_OUTSIDE_ENVELOPE]
        left = sum(count[flag] for flag in WHY_MISSING)
        fills = sum(count[flag] for flag in FILLED)
        lines.append(f"{name}: {fills:,} values filled, {left:,} left")
        if decided := decided_by_the_data(out, str(name)):
            lines.append(f"  judged by its values: {decided}")
        elif treatment := flags.attrs.get("pofd_treatment"):
            lines.append(f"  {flags.attrs['pofd_quantity']}: {treatment}")
        if predictors := flags.attrs.get("pofd_predictors"):
            lines.append(f"  predictors: {predictors}")
        if fills:
            span = f"  the fills run from {float(totals.lowest):.5g} to {float(totals.highest):.5g}"
            zeros = int(totals.zeros) / fills
            lines.append(f"{span}, and {zeros:.0%} are 0" if zeros else span)
        if outside:
            lines.append(f"  {outside:,} filled where no near donor is observed")
        if replaced := count[Flag.REPLACED]:
            lines.append(
                f"  {replaced:,} filled in place of a suspect, which {name}_original keeps"
            )
        if totals.aside:
            lines.append(f"  {int(totals.aside):,} observed but suspect, and not used: see {aside}")
        lines += [f"  {count[f]:,} left: {why}" for f, why in WHY_MISSING.items() if count[f]]
    if codes := _passed_through(out):
        lines.append(f"not measurements, so left as they are: {', '.join(codes)}")
    return "\n".join(lines)


def _passed_through(out: xr.Dataset) -> list[str]:
    recorded = dict.fromkeys(name for dim in out.dims for name in measurements(out, str(dim)))
    return [name for name in recorded if own_flag(out, name) is None and holds_codes(out[name])]
