"""The catalog, against a server on this machine. No real address is ever requested."""

import hashlib
import socket
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import numpy as np
import pooch
import pytest
import xarray as xr
import yaml

from xpofd import PofdError, catalog
from xpofd.cli import main

TABLE = b"date,tmax\n01/02/2021,1.5\n"
RATES = (
    "{}, Death Rates (period 1x1)\n\nYear Age Female Male Total\n1975 0 0.01 0 .\n1975 99 1 1 1\n"
)
FILES = {
    "/007.csv": TABLE,
    "/008.csv": TABLE.replace(b"1.5", b"2.5"),
    "/places.csv": b"id,lat,lon\n007,40,-3\n2,35,139\n".replace(b"007", b"7"),
    "/02/Mx.txt": RATES.format("02.North").encode(),
    "/07/Mx.txt": RATES.format("07.East").encode(),
}


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.asked.append(self.path)
        body = TABLE if self.path == "/cut.csv" else FILES.get(self.path)
        if body is None:
            self.send_error(404)
            return
        self.send_response(200)
        self.send_header("Content-Length", str(len(body) + 100 * (self.path == "/cut.csv")))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *args):
        pass


@pytest.fixture
def server(tmp_path, monkeypatch):
    monkeypatch.setenv("XPOFD_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setenv("XPOFD_DATA_DIR", str(tmp_path / "local"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.asked, server.url = [], f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture
def no_downloads(monkeypatch):
    monkeypatch.setattr(pooch, "retrieve", lambda url, *a, **k: pytest.fail(f"asked for {url}"))


@pytest.fixture
def own(server, tmp_path):
    """Write a catalog with one entry, "ours"."""

    def own(name="007.csv", sha256="", url=server.url, **fields):
        entry = {"description": "Ours", "licence": "CC0", "credit": "Us", "reader": "read"}
        entry["files"] = [{"path": f"ours/{name}", "url": f"{url}/{name}", "sha256": sha256}]
        path = tmp_path / "catalog.yaml"
        path.write_text(yaml.safe_dump({"ours": entry | {"options": {"dayfirst": True}} | fields}))
        return path

    return own


def test_a_download_is_checked_cached_and_read(server, own):
    path = own(sha256=hashlib.sha256(TABLE).hexdigest())
    for _ in range(2):
        ds = catalog.load("ours", catalog=path)
        assert ds.tmax.sel(station="007", time="2021-02-01") == 1.5
    assert (ds.license, ds.acknowledgement) == ("CC0", "Us")
    assert server.asked == ["/007.csv"]


@pytest.mark.parametrize(
    ("name", "sha256", "cause"),
    [
        ("007.csv", "0" * 64, "fails its SHA-256 check"),
        ("cut.csv", "", "the connection was cut"),
        ("gone.csv", "", "answered 404"),
    ],
)
def test_a_failed_download_names_its_cause_and_leaves_nothing(own, tmp_path, name, sha256, cause):
    with pytest.raises(PofdError, match=f"{name}: .*{cause}"):
        catalog.load("ours", catalog=own(name, sha256))
    assert not [path for path in (tmp_path / "cache").rglob("*") if path.is_file()]


def test_without_a_network_the_error_says_where_to_put_the_file(own, tmp_path):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        path = own(url=f"http://127.0.0.1:{deaf.getsockname()[1]}")
        with pytest.raises(PofdError, match=r"no connection.*ours/007.csv .*XPOFD_DATA_DIR"):
            catalog.load("ours", catalog=path)
        (tmp_path / "local/ours").mkdir(parents=True)
        (tmp_path / "local/ours/007.csv").write_bytes(TABLE)
        assert catalog.load("ours", catalog=path).tmax.item() == 1.5
    with pytest.raises(PofdError, match=r"local.*fails its SHA-256 check"):
        catalog.load("ours", catalog=own(sha256="0" * 64))


def test_files_by_station_with_a_station_table(server, own):
    table = {"path": "places.csv", "url": f"{server.url}/places.csv"}
    path = own("{station}.csv", station_table=table)
    ds = catalog.load("ours", stations=["008", "007"], catalog=path)
    assert ds.tmax.values.tolist() == [[1.5], [2.5]]
    assert ds.lat.sel(station="007") == 40
    with pytest.raises(PofdError, match="--stations"):
        catalog.load("ours", catalog=path)
    with pytest.raises(PofdError, match="is not the id of a station"):
        catalog.load("ours", stations="../007", catalog=path)


def test_prefectures_become_log_rates(server, own):
    table = {"path": "places.csv", "url": f"{server.url}/places.csv"}
    fields = {"reader": "jmd_prefectures", "stations": ["02", "07"], "station_table": table}
    rates = catalog.load("ours", catalog=own("{station}/Mx.txt", **fields)).log10_rate
    assert rates.dims == ("sex", "prefecture", "year", "age")
    assert rates.prefecture.values.tolist() == ["North", "East"]
    assert rates.lat.values.tolist() == [35, 40]
    assert rates.sel(prefecture="East").values.ravel().tolist() == [-2, -np.inf]


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"reader": "magic"}, "reader must be one of"),
        ({"license": "CC0"}, "'license' is unknown; use .*licence"),
        ({"files": [{"path": "a.csv"}]}, "add url"),
        ({"name": "../a.csv"}, "must be relative"),
        ({"sha256": "abc"}, "not a SHA-256"),
        ({"options": {"colour": 1}}, "'colour'; use .*dayfirst"),
    ],
)
def test_a_faulty_catalog_says_what_to_mend(own, fields, message):
    with pytest.raises(PofdError, match=message):
        catalog.load("ours", catalog=own(**fields))


def test_the_command_lists_fetches_and_converts(own, tmp_path, capsys):
    options = ["--catalog", str(own())]
    assert main(["fetch", *options]) == 0
    assert capsys.readouterr().out == "ours\n  Ours\n  Licence: CC0\n"
    assert main(["fetch", "ours", *options]) == 0
    assert capsys.readouterr().out.strip().endswith("007.csv")
    assert main(["fetch", "ours", str(tmp_path / "out.nc"), *options]) == 0
    assert xr.load_dataset(tmp_path / "out.nc").tmax.item() == 1.5


def test_the_demo_needs_no_files(no_downloads):
    assert catalog.load("demo").tmax.isnull().any()
    with pytest.raises(PofdError, match="it has demo, aemet, ghcn, japan_mortality"):
        catalog.load("aemt")


def test_the_shipped_entries_use_local_copies(data_dir, no_downloads):
    assert len(catalog.fetch("aemet")) == 115
    assert catalog.load("aemet", stations="2331")["name"].item() == "BURGOS AEROPUERTO"
    assert catalog.load("ghcn", stations="CA006105978").tmean[0].dropna("time")[0] == 12.4
    assert catalog.load("japan_mortality").log10_rate.shape == (2, 47, 46, 99)
