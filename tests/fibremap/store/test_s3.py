import json
import socket
import time

import fsspec
import numpy as np
import pytest
import s3fs
from botocore.exceptions import ClientError

import fibremap
from fibremap import InputError
from fibremap.store import locks
from fibremap.store.files import remove
from flows.supervisor import child
from ingestion.files.location import Location
from tests.processes import free_port, until

OPTIONS = {"bandwidth": 2, "grid": 12, "tile": 200}


@pytest.fixture(scope="module")
def s3(tmp_path_factory, table):
    port = free_port()

    def listening():
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    server = child(["moto.server", "-H", "127.0.0.1", "-p", str(port)], tmp_path_factory.mktemp("moto"), {})
    with server, pytest.MonkeyPatch.context() as patch:
        patch.setenv("AWS_ENDPOINT_URL", f"http://127.0.0.1:{port}")
        patch.setenv("AWS_EC2_METADATA_DISABLED", "true")
        for name in ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"):
            patch.setenv(name, "testing")
        until(listening)
        fs = fsspec.filesystem("s3", use_listings_cache=False)
        fs.mkdir("lab")
        fs.put(str(table), "lab/scans/a.csv")
        yield fs


def test_a_run_that_dies_while_replacing_a_store_leaves_no_mixture_and_resumes(s3, table, monkeypatch):
    """Its name, taken for a pattern, would match the neighbour."""
    s3.pipe_file("lab/one[1].zarr/zarr.json", json.dumps({"attributes": {"fibremap": {"format": 1}}}).encode())
    for path in ("lab/one[1].zarr/s9/stale", "lab/one1.zarr/s9/stale", "lab/one1.zarr/zarr.json"):
        s3.pipe_file(path, b"old")

    def half(self, sources, targets, **_):
        s3.cp_file(sources[0], targets[0])
        raise ConnectionError("gone")

    with monkeypatch.context() as patch:
        patch.setattr(Location("s3://lab").fs, "copy", half.__get__(s3))
        with pytest.raises(ConnectionError, match="gone"):
            fibremap.run("s3://lab/scans/a.csv", "s3://lab/one[1].zarr", overwrite=True, inspect=False, **OPTIONS)
    with pytest.raises(InputError, match="not finished"):
        fibremap.open("s3://lab/one[1].zarr")
    result = fibremap.run("s3://lab/scans/a.csv", "s3://lab/one[1].zarr", overwrite=True, inspect=False, **OPTIONS)
    assert json.loads(s3.cat_file("lab/one[1].zarr/zarr.json"))["attributes"]["fibremap"]["tasks"]["run"] == 0
    np.testing.assert_array_equal(result.intensity, fibremap.estimate(table, **OPTIONS).intensity)
    left = [path for path in s3.find("lab") if "stale" in path or "one1" in path or "].zarr.partial" in path]
    assert left == ["lab/one1.zarr/s9/stale", "lab/one1.zarr/zarr.json"]


def test_a_lease_keeps_a_second_run_out_until_it_runs_out(s3):
    place = Location("s3://lab/two.zarr.partial/lock")
    with locks.held(place, "it") as confirm:
        with pytest.raises(InputError, match="Another run"):
            fibremap.run("s3://lab/scans/a.csv", "s3://lab/two.zarr", **OPTIONS)
        s3.pipe(
            f"{place}/1",
            json.dumps({"host": "far", "pid": 1, "renewed": time.time() - 2 * locks.LEASE_SECONDS}).encode(),
        )
        with locks.held(place, "it"), pytest.raises(InputError, match="Another run"):
            confirm()


@pytest.mark.parametrize(("code", "status"), [("ConditionalRequestConflict", 409), ("PreconditionFailed", 412)])
def test_a_lost_race_for_a_lease_reads_as_busy(s3, monkeypatch, code, status):
    def lose(*_, **__):
        answer = {"Error": {"Code": code, "Message": ""}, "ResponseMetadata": {"HTTPStatusCode": status}}
        raise s3fs.errors.translate_boto_error(ClientError(answer, "PutObject"))

    monkeypatch.setattr((place := Location("s3://lab/race")).fs, "pipe_file", lose)
    with pytest.raises(locks.Busy), locks.held(place, "it"):
        pass


def test_a_missing_object_is_bad_input(s3, tmp_path):
    with pytest.raises(InputError, match="does not exist"):
        fibremap.run("s3://lab/nothing.csv", tmp_path / "out.zarr")


def test_a_delete_that_fails_is_seen(s3):
    s3.mkdir("archive")
    s3.pipe_file("archive/kept/a", b"a")
    rule = {"Effect": "Deny", "Principal": "*", "Action": "s3:DeleteObject", "Resource": "arn:aws:s3:::archive/kept/*"}
    s3.call_s3("put_bucket_policy", Bucket="archive", Policy=json.dumps({"Version": "2012-10-17", "Statement": [rule]}))
    with pytest.raises(OSError, match="kept/a cannot be deleted"):
        remove(Location("s3://archive/kept"))
