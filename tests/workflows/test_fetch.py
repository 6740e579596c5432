"""Every download here is from a loopback server, of small files in the publishers' layout."""

import hashlib
import io
import ipaddress
import json
import os
import re
import shutil
import socket
import threading
import zipfile
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, HTTPServer
from types import SimpleNamespace
from urllib.parse import unquote

import numpy as np
import pytest

import lfpae
from lfpae.cli.main import main
from lfpae.errors import LfpaeError
from lfpae.recordings.public import catalogue, download
from lfpae.recordings.public import server as client
from tests.workflows import data_set_files

ARCHIVE = "/10.12751/g-node.f83565/10.12751_g-node.f83565.zip"
LISTING, INDY = "/api/records/1419774", "/records/1419774/files/indy 1.nwb"
NS2, NS6, NS5, NEV = "i140703-001.ns2", "i140703-001.ns6", "l101210-001.ns5", "l101210-001.nev"
BOTH_PACKINGS = pytest.mark.parametrize("packing", [zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED])


@pytest.fixture(autouse=True)
def only_loopback(monkeypatch):
    """Fails the test before any other host is even looked up."""
    look_up = socket.getaddrinfo

    def guarded(host, *arguments, **options):
        if not re.fullmatch(r"[\d.]+", host) or not ipaddress.ip_address(host).is_loopback:
            pytest.fail(f"{host} is not a loopback address")
        return look_up(host, *arguments, **options)

    monkeypatch.setattr(socket, "getaddrinfo", guarded)
    monkeypatch.setenv("no_proxy", "*")
    monkeypatch.setattr(client, "time", SimpleNamespace(sleep=lambda _: None))


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        host, path = self.server, unquote(self.path.partition("?")[0])
        if host.statuses or path not in host.files:
            return self.send_error(host.statuses.pop(0) if host.statuses else 404)
        body, asked = (
            host.files[path],
            re.fullmatch(r"bytes=(\d+)-(\d+)", self.headers["Range"] or ""),
        )
        if isinstance(body, str):
            self.send_response(302)
            self.send_header("Location", body)
            return self.end_headers()
        self.send_response(206 if asked and host.ranges else 200)
        if asked and host.ranges:
            start, stop = int(asked[1]), int(asked[2]) + 1
            self.send_header("Content-Range", f"bytes {start}-{stop - 1}/{len(body)}")
            body = body[start:stop]
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        if len(body) > 5000 and host.cuts:
            body = body[: host.cuts.pop(0)]
        host.sent += len(body)
        self.wfile.write(body)

    def log_message(self, *_):
        pass


class Host(HTTPServer):
    def __init__(self, monkeypatch):
        super().__init__(("127.0.0.1", 0), Handler)
        self.url, self._monkeypatch = f"http://127.0.0.1:{self.server_port}", monkeypatch
        # `cuts` are the bytes after which the next long replies break off.
        self.files, self.statuses, self.cuts, self.ranges, self.sent = {}, [], [], True, 0
        # Even a call that names no mirror comes here.
        self._use(replace(data_set, base_url=self.url) for data_set in catalogue.DATA_SETS)

    def _use(self, data_sets):
        self._monkeypatch.setattr(catalogue, "DATA_SETS", tuple(data_sets))

    def publish_archive(self, contents, packing=zipfile.ZIP_DEFLATED):
        """The catalogue gets these files' sizes and checksums in place of the real ones."""
        packed = io.BytesIO()
        with self._monkeypatch.context() as patch:
            patch.setattr(zipfile, "ZIP64_LIMIT", 100)  # so that a small archive is zip64
            with zipfile.ZipFile(packed, "w", packing) as archive:
                archive.writestr("other/large.mat", np.random.default_rng(0).bytes(200_000))
                for name, content in contents.items():
                    archive.writestr(f"links/{name}", b"a stub of the same name")
                    archive.writestr(f"datasets/{name}", content)
        self.files[ARCHIVE] = packed.getvalue()
        assert b"PK\x06\x06" in self.files[ARCHIVE]

        def small(member):
            content = contents.get(member.name, b"")
            digest = hashlib.sha256(content).hexdigest()
            return catalogue.Member(member.name, len(content), digest) if member.sha256 else member

        self._use(
            replace(one, source=replace(one.source, members=tuple(map(small, one.members))))
            if one.members
            else one
            for one in catalogue.DATA_SETS
        )

    def publish_record(self, content, **changes):
        md5 = hashlib.md5(content).hexdigest()
        entry = {"key": "indy 1.nwb", "size": len(content), "checksum": f"md5:{md5}"} | changes
        listing = {"files": [entry], "metadata": {"license": {"id": "cc-by-4.0"}}}
        self.files |= {LISTING: json.dumps(listing).encode(), INDY: content}

    def handle_error(self, *_):
        """The client hangs up when it has what it needs."""


@pytest.fixture
def host(monkeypatch):
    with Host(monkeypatch) as running:
        thread = threading.Thread(target=running.serve_forever, args=(0.005,))
        thread.start()
        yield running
        running.shutdown()
        thread.join()


@pytest.fixture(scope="module")
def contents():
    noise = np.random.default_rng(1).integers(0, 16, (4, 60_000), np.uint8)
    return {name: row.tobytes() for name, row in zip((NS2, NS6, NS5, NEV), noise, strict=True)}


def held(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_with_no_name_the_data_sets_are_listed(host, capsys):
    assert main(["fetch"]) == 0
    text = capsys.readouterr().out
    assert all(word in text for word in ("indy", f"{NS6} (5.8 GB)", NEV, "Brochier", "CC BY-SA"))
    listed = {one["name"]: one for one in lfpae.fetch().to_json()["data_sets"]}
    assert [file["name"] for file in listed["reach_to_grasp"]["files"]] == [NS6, NS5, NEV]
    assert (listed["indy"]["zenodo_record"], host.sent) == (1419774, 0)


@BOTH_PACKINGS
def test_only_the_members_are_read_and_only_once(host, contents, packing, tmp_path, capsys):
    host.publish_archive(contents, packing)
    assert main(["fetch", "reach-to-grasp", f"out={tmp_path}", f"base_url={host.url}/"]) == 0
    assert held(tmp_path) == {name: contents[name] for name in (NS6, NS5, NEV)}
    assert host.sent < 3 * 60_000 + 5000
    assert re.search(f"{NEV}.*only by the archive's own CRC-32", capsys.readouterr().out)

    host.sent = 0
    assert not lfpae.fetch("reach_to_grasp_i", tmp_path).files[0].downloaded
    assert host.sent == 0
    again = lfpae.fetch("reach_to_grasp_l", tmp_path).to_json()["files"]
    checks = [(file["checked_by"], file["downloaded"]) for file in again]
    assert checks == [("sha256", False), ("crc32", False)]
    assert host.sent < 5000


@BOTH_PACKINGS
def test_a_later_call_goes_on_where_one_stopped(host, contents, packing, tmp_path):
    host.publish_archive(contents, packing)
    lfpae.fetch("reach_to_grasp_lfp", tmp_path / "unbroken")
    unbroken, host.cuts = host.sent, [20_000]
    with pytest.raises(LfpaeError, match="what has arrived is kept"):
        lfpae.fetch("reach_to_grasp_lfp", tmp_path / "out", settings={"retries": 0})
    (partial,) = (tmp_path / "out").iterdir()
    assert (partial.suffix, partial.stat().st_size) == (".partial", 20_000)
    host.sent = 0
    lfpae.fetch("reach_to_grasp_lfp", tmp_path / "out")
    assert held(tmp_path / "out") == {NS2: contents[NS2]}
    assert host.sent == unbroken - 20_000


@pytest.mark.parametrize("ranges", [True, False])
def test_dropped_connections_and_busy_servers_are_outlasted(host, contents, ranges, tmp_path):
    host.publish_record(contents[NS2])
    host.files |= {"/moved": contents[NS2], INDY: "/moved"}
    host.ranges, host.statuses, host.cuts = ranges, [503, 429], [7000, 0, 9000, 11_000, 13_000]
    result = lfpae.fetch("indy", tmp_path, settings={"retries": 2})
    assert held(tmp_path) == {"indy 1.nwb": contents[NS2]}
    assert (result.files[0].checked_by, result.data_sets[0].licence) == ("md5", "cc-by-4.0")
    assert (host.sent - len(host.files[LISTING]) == 60_000) == ranges


def test_ctrl_c_keeps_what_has_arrived(host, contents, tmp_path, monkeypatch):
    def interrupted(*_):
        yield contents[NS2][:1234]
        raise KeyboardInterrupt

    host.publish_record(contents[NS2])
    monkeypatch.setattr(client.Server, "read_range", interrupted)
    assert main(["fetch", "indy", f"out={tmp_path}"]) == 130
    assert [(path.suffix, path.stat().st_size) for path in tmp_path.iterdir()] == [
        (".partial", 1234)
    ]


@BOTH_PACKINGS
@pytest.mark.parametrize(("name", "kept"), [(NS5, []), (NEV, [NS5])])
def test_wrong_bytes_never_get_the_files_name(host, contents, packing, name, kept, tmp_path):
    host.publish_archive(contents, packing)
    right = host.files[ARCHIVE]
    at = right.index(f"datasets/{name}".encode()) + 10_000
    host.files[ARCHIVE] = right[:at] + bytes([right[at] ^ 4]) + right[at + 1 :]
    with pytest.raises(LfpaeError, match=f"{name} arrived with the wrong"):
        lfpae.fetch("reach_to_grasp_l", tmp_path)
    assert list(held(tmp_path)) == kept
    host.files[ARCHIVE] = right
    lfpae.fetch("reach_to_grasp_l", tmp_path)
    assert held(tmp_path) == {NS5: contents[NS5], NEV: contents[NEV]}


def test_a_member_that_inflates_a_thousandfold_comes_whole(host, tmp_path):
    host.publish_archive({NS2: bytes(5_000_001)})
    lfpae.fetch("reach_to_grasp_lfp", tmp_path)
    assert held(tmp_path) == {NS2: bytes(5_000_001)}


def test_another_file_of_that_name_is_replaced_only_if_asked(host, contents, tmp_path):
    host.publish_record(contents[NS2])
    (tmp_path / "indy 1.nwb").write_bytes(contents[NS5])
    with pytest.raises(LfpaeError, match="overwrite=true"):
        lfpae.fetch("indy", tmp_path)
    host.files[INDY] = contents[NS6]
    with pytest.raises(LfpaeError, match="wrong md5"):
        lfpae.fetch("indy", tmp_path, overwrite=True)
    assert held(tmp_path) == {"indy 1.nwb": contents[NS5]}
    host.files[INDY] = contents[NS2]
    lfpae.fetch("indy", tmp_path, overwrite=True)
    assert held(tmp_path) == {"indy 1.nwb": contents[NS2]}


def test_space_is_checked_first_and_counts_the_packed_copy(host, contents, tmp_path, monkeypatch):
    host.publish_archive(contents)
    monkeypatch.setattr(download.shutil, "disk_usage", lambda _: SimpleNamespace(free=70_000))
    with pytest.raises(LfpaeError, match="Make room"):
        lfpae.fetch("reach_to_grasp_lfp", tmp_path / "new" / "out")
    assert (held(tmp_path), host.sent < 5000) == ({}, True)
    host.publish_archive(contents, zipfile.ZIP_STORED)
    assert lfpae.fetch("reach_to_grasp_lfp", tmp_path).files[0].downloaded


def test_another_session_in_zenodos_other_listing_on_a_mirror(host, tmp_path):
    entry = {"filename": "b.nwb", "filesize": 3, "checksum": hashlib.md5(b"abc").hexdigest()}
    host.files["/mirror/api/records/7"] = json.dumps({"files": [entry]}).encode()
    host.files["/mirror/records/7/files/b.nwb"] = b"abc"
    lfpae.fetch("indy", tmp_path, base_url=f"{host.url}/mirror", settings={"record": 7})
    assert held(tmp_path) == {"b.nwb": b"abc"}


@pytest.mark.parametrize("name", ["../up", "TMP/up", "a/b", "..\\up", "..", "", "C:up", "a\n", 5])
def test_a_servers_names_stay_in_the_folder(host, name, tmp_path):
    host.publish_record(b"abc", key=name if name != "TMP/up" else str(tmp_path / "up"))
    with pytest.raises(LfpaeError, match="not a listing that lfpae can use"):
        lfpae.fetch("indy", tmp_path / "out")
    assert held(tmp_path) == {}


@pytest.mark.parametrize(
    ("words", "change", "message"),
    [
        ("indi", {}, "Choose from: reach_to_grasp"),
        ("indy record=8", {}, "HTTP 404"),
        ("indy base_url=mirror", {}, "starts http"),
        ("indy", {"files": {LISTING: b"<html>"}}, "not a listing"),
        ("indy", {"statuses": [500] * 6}, "HTTP 500"),
        ("reach_to_grasp record=8", {}, "not on Zenodo"),
        ("reach_to_grasp", {}, f"holds no {NS5}"),
        ("reach_to_grasp", {"ranges": False}, "range requests"),
        ("reach_to_grasp", {"files": {ARCHIVE: b"<html>" * 9}}, "not the data set's archive"),
    ],
)
def test_refusals_name_the_cause(host, words, change, message, tmp_path, capsys):
    host.publish_archive({NS6: b"abc"})
    vars(host).update(change)
    assert main(["fetch", *words.split(), f"out={tmp_path / 'out'}"]) == 1
    assert message in capsys.readouterr().err
    assert held(tmp_path) == {}


@pytest.fixture(scope="module")
def broadband():
    return np.random.default_rng(2).integers(-300, 300, (42_000, 96), np.int16)


def train_briefly(files, experiment, out):
    quick = {"experiment": experiment, "trainer.max_steps": 2, "trainer.batch_size": 2}
    model = lfpae.train(files, out, settings=quick).model
    assert (model.signal.channels, model.signal.fs_hz) == (96, 2000)
    np.testing.assert_allclose(model.signal.gain_uv, 0.25)
    return [tuple(source["split"].values()) for source in model.manifest["trained_on"]]


def test_a_papers_experiment_runs_on_reach_to_grasp(host, broadband, tmp_path):
    counts = broadband[:30_000]
    built = {NS6: data_set_files.nsx_23(counts), NS5: data_set_files.nsx_21(counts)}
    host.publish_archive(built | {NEV: data_set_files.nev_21()}, zipfile.ZIP_STORED)
    known, new, _ = (file.path for file in lfpae.fetch("reach_to_grasp", tmp_path).files)
    splits = train_briefly([known, new], "ds_cae1_paper_transfer", tmp_path / "model")
    assert splits == [(1600, 200, 200), (100, 200, 200)]


def test_the_sensors_are_left_out_of_the_lfp_file(host, broadband, tmp_path):
    host.publish_archive({NS2: data_set_files.nsx_23(np.tile(broadband[:99], 2)[:, :102], 30)})
    recording = lfpae.open_recording(lfpae.fetch("reach_to_grasp_lfp", tmp_path).files[0].path)
    np.testing.assert_array_equal(next(recording.chunks(99)), broadband[:99])
    assert recording.fs_hz == 1000


def test_a_papers_experiment_runs_on_indy(host, broadband, tmp_path):
    host.publish_record(data_set_files.nwb_1(broadband))
    file = lfpae.fetch("indy", tmp_path).files[0].path
    assert train_briefly(file, "dense_ae_sstd_paper", tmp_path / "model") == [(2753, 344, 344)]
    scored = lfpae.evaluate(tmp_path / "model", file, settings={"data.stop_s": 0.2}).to_json()
    assert sum("Low-passed at 300 Hz" in note for note in scored["notes"]) == 1


def test_a_finished_download_is_not_copied(host, contents, tmp_path, monkeypatch):
    def rename_as_windows_does(source, target, rename=os.rename):
        if os.path.lexists(target):
            raise FileExistsError(target)
        rename(source, target)

    monkeypatch.setattr(os, "rename", rename_as_windows_does)
    monkeypatch.setattr(shutil, "copyfile", lambda *_, **__: pytest.fail("it was copied"))
    host.publish_record(contents[NS2])
    host.files[INDY] = contents[NS2]
    lfpae.fetch("indy", tmp_path)
    assert held(tmp_path) == {"indy 1.nwb": contents[NS2]}
