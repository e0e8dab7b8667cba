"""What later releases must keep. Files in `formats/` were written by their format's release."""

from pathlib import Path

import pytest
import xarray as xr

import xpofd
from xpofd.result import FORMAT_VERSION


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_a_file_of_every_format_can_be_explained_and_filled_again(version):
    out = xr.load_dataset(Path(__file__).parent / "formats" / f"{version}.nc")
    assert out.tmax_flag.attrs["pofd_format"] == version
    assert set(out.pofd.donors().focal_station) == {"S001"}
    again = out.pofd.reconstruct(method="network")
    assert (again.tmax_flag == 1).sum("time").values.tolist() == [3, 12, 0, 0]
    xr.testing.assert_equal(again.tmax[0], out.tmax[0])
    assert again.tmax_flag.attrs["pofd_method"] == "envelope, then network"


def test_the_flags_keep_their_numbers():
    assert [flag.name.lower() for flag in map(xpofd.Flag, range(8))] == [
        "observed",
        "filled",
        "filled_outside_envelope",
        "missing_no_donor",
        "missing_empty_curve",
        "missing_gap_too_long",
        "missing_outside_record",
        "not_a_date",
    ]
