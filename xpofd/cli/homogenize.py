"""Find each station's breaks, adjust it to its latest level, and list the breaks in a table."""

import argparse
import csv
import io
import re
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from xpofd._labels.adjusted import adjusted_variables
from xpofd._labels.break_history import Histories, History, most_changed
from xpofd._labels.known_dates import DATE
from xpofd._operations.homogenize import homogenize
from xpofd.cli.cluster import add_cluster_options
from xpofd.cli.fill_options import add_quantity_option, treatment_options
from xpofd.cli.rewriting import add_input_and_output, add_table_option, rewritten, table_path
from xpofd.errors import PofdError
from xpofd.flags import Break
from xpofd.io.options import Options
from xpofd.io.sources.decoding import decode
from xpofd.io.sources.files import File
from xpofd.io.tables.cells import Column, Place, clean
from xpofd.io.tables.date_spellings import read_dates
from xpofd.io.writing.write import is_table, write

_PASSED_ON = ("variables", "by", "radius_km", "missing_values", "search")
_MOST_NAMED = 3


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_input_and_output(parser)
    group = parser.add_argument_group("homogenizing")
    add = group.add_argument
    add_table_option(group, "breaks")
    add("--known", metavar="FILE", help="a .csv of known changes, with station and date columns")
    add("--no-search", dest="search", action="store_false", help="adjust at --known dates alone")
    add("--dim", help="the axis of dates, if there are several")
    add("--variables", nargs="+", metavar="NAME", help="default: every measurement")
    add("--by", nargs="+", metavar="NAME", help="compare only series that share these labels")
    add("--radius-km", type=float, metavar="KM", help="compare only with sites this near")
    add_quantity_option(group)
    add_cluster_options(parser)


def run(args: argparse.Namespace) -> None:
    table = table_path(args, "breaks")
    if not (args.search or args.known):
        raise PofdError("--no-search leaves no break to adjust. Give the dates with --known.")
    known = _read_known(args) if args.known else None
    for path in (table, args.output) if args.known else ():
        if Path(path).expanduser().resolve() == Path(args.known).expanduser().resolve():
            raise PofdError(
                f"{path} holds the known dates, and would be replaced. Rename it, or name "
                "another output or --table."
            )
    options = {name: getattr(args, name) for name in _PASSED_ON} | treatment_options(args)

    def adjusted(ds: xr.Dataset, _: object) -> xr.Dataset:
        return homogenize(ds, args.dim, known=known, **options)

    tables = []
    with rewritten(args, adjusted, {"--table": table}) as out:
        for name in adjusted_variables(out):
            result = Histories.of(out, name)
            histories = result.of_sites(result.sites)
            print("\n".join(_summary(result, histories)))
            tables.append(result.table(histories))
    print(f"wrote {args.output}")
    rows = pd.concat([each for each in tables if len(each)] or tables[:1])
    columns = {name: ("row", column.to_numpy()) for name, column in rows.items()}
    write(xr.Dataset(columns, {"row": np.arange(1, len(rows) + 1)}), table)
    print(f"wrote {table}")


def _read_known(args: argparse.Namespace) -> pd.DataFrame:
    """Every cell as text, so that ids keep their zeros. A spreadsheet may have saved it anew."""
    path = Path(args.known).expanduser()
    if not (path.is_file() and is_table(path)):
        raise PofdError(f"--known must name a .csv file that exists, not {path}.")
    text = decode(File(path, path.read_bytes()), args.encoding).lstrip("\n")
    separator = max(",;\t", key=text.partition("\n")[0].count)
    rows = {
        line: [clean(cell) for cell in cells]
        for line, cells in enumerate(csv.reader(io.StringIO(text), delimiter=separator), 1)
        if "".join(cells).strip()
    }
    header = rows.pop(1, [])
    known = pd.DataFrame([dict(zip(header, row, strict=False)) for row in rows.values()])
    known = known.reindex(columns=list(dict.fromkeys(header))).fillna("").set_axis(list(rows))
    for name in [name for name in known if str(name).lower() in ("date", "time")]:
        spelled = known[name][[not re.fullmatch(DATE, cell) for cell in known[name]]]
        if len(spelled):
            column = Column.of(str(name), spelled.tolist(), Place(str(path), spelled.index.values))
            dates = read_dates(column, Options(dayfirst=args.dayfirst))
            known.loc[spelled.index, str(name)] = dates.astype(str)
    return known


def _summary(result: Histories, histories: dict[int, History]) -> list[str]:
    tested = [own for own in histories.values() if own.form]
    broken = [site for site in most_changed(histories) if len(histories[site].steps)]
    kinds = [kind for own in tested for kind in own.kinds]
    name = result.curves.var
    if not tested:
        return [f"{name}: not tested, and left as it is"]
    lines = [
        f"{name}: {len(kinds):,} break{'s' * (len(kinds) != 1)} in {len(broken):,} of "
        f"{len(tested):,} series that were tested"
    ]
    sizes = np.abs(np.concatenate([own.size for own in tested]))
    sizes = sizes[np.isfinite(sizes) & np.not_equal(kinds, Break.NOT_ADJUSTED)]
    if len(sizes):
        median, largest = tested[0].unlogged(np.quantile(sizes, [0.5, 1]))
        by = "ratio: the median factor" if tested[0].by_ratio else "difference: the median size"
        lines.append(f"  adjusted by {by} is {median:.3g}, and the largest {largest:.3g}")
    if count := kinds.count(Break.KNOWN):
        lines.append(f"  {count:,} at known dates")
    if count := kinds.count(Break.NOT_ADJUSTED):
        lines.append(f"  {count:,} listed but not adjusted, being too recent or too large")
    if broken:
        names = [result.curves.describe(result.at(site), codes=True) for site in broken]
        lines.append(f"  the level changes most at {'; '.join(names[:_MOST_NAMED])}")
    if untested := len(histories) - len(tested):
        lines.append(f"  {untested:,} series not tested, for lack of neighbours or months")
    return lines
