import json
import os
import shutil
import signal
import subprocess
import sys
import threading
from functools import partial
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import psutil
import pytest

import fibremap
from fibremap import InputError
from fibremap.batch import running
from flows.supervisor import child
from ingestion.files.location import Location
from tests import processes
from tests.processes import command, free_port, results_table
from tests.specimens import CUBE, scatter, write_csv

DEPLOY = Path(__file__).parents[2] / "deploy"
STAGES = {
    "Read the fibres",
    "Find the outline",
    "Map the pores",
    "Add up the fibres",
    "Bin",
    "Choose global bandwidths",
    "Choose local bandwidths",
    "Evaluate",
    "Look for planes",
    "Measure orientation",
    "Allow for walls and stones",
    "Search for zones",
    "Inspect",
    "Measure the parts",
    "Map the projections",
    "Publish",
}
until = partial(processes.until, every=1)  # A server that is asked more often has no time for the runs.


def runs(api, flow, deployment=None):
    query = {"flows": {"name": {"any_": [flow]}}} | (
        {"deployments": {"name": {"any_": [deployment]}}} if deployment else {}
    )
    return api("flow_runs", **query, flow_runs={"state": {"type": {"any_": ["COMPLETED", "FAILED", "CRASHED"]}}})


def logs(api, run):
    return [entry["message"] for entry in api("logs", logs={"flow_run_id": {"any_": [run["id"]]}})]


def test_run_gives_the_clients_result_and_shows_its_stages(prefect_env, api, table, tmp_path, same_as_reference):
    scan = shutil.copy(table, tmp_path / "<b>{odd}[x](y).csv")
    done = command("flows", "run", scan, "--out", tmp_path / "out.zarr", "--grid", 24, "--json", env=prefect_env)
    assert done.returncode == 0, done.stderr
    result = fibremap.open(tmp_path / "out.zarr")
    assert json.loads(done.stdout) == result.summary
    same_as_reference(result)
    (run,) = (run for run in runs(api, "fibremap-specimen") if run["name"] == scan.name)
    own = {"flow_runs": {"id": {"any_": [run["id"]]}}}
    until(lambda: {task["name"] for task in api("task_runs", **own)} == STAGES)
    assert any("tiles run" in message for message in logs(api, run))
    (artifact,) = api("artifacts", **own)
    assert "20,000" in artifact["data"]
    assert "<b>" not in artifact["data"]
    assert "[x](y)" not in artifact["data"]


def test_a_passing_fault_is_retried_in_its_stage_and_bad_input_is_not(prefect_env, table, tmp_path):
    script = tmp_path / "faulty.py"
    script.write_text(
        "from flows import cli\nfrom fibremap import pipeline\n"
        "stage, faults = pipeline.read_fibres, [OSError('The share hiccups')]\n"
        "def flaky(job):\n    print('try')\n    if faults:\n        raise faults.pop()\n    return stage(job)\n"
        "pipeline.read_fibres = flaky\ncli.main()\n"
    )
    (tmp_path / "bad.csv").write_text("x,y,z\n1,2,3\n")
    done = command("faulty", "run", "bad.csv", env=prefect_env, cwd=tmp_path)
    assert (done.returncode, done.stdout) == (2, "try\ntry\n")
    assert done.stderr.count("Too few fibres") == 1
    assert "Traceback" not in done.stderr


def test_a_scheduled_run_takes_a_dropped_file_once_and_a_client_submits(
    prefect_env, api, points, table, tmp_path, same_as_reference
):
    (inbox := tmp_path / "inbox").mkdir()
    (inbox / "fibremap.toml").write_text('grid = 8\nmethod = "global"\nsettle = "1s"')
    results, url = tmp_path / "results", prefect_env["PREFECT_API_URL"]
    words = ["flows", "serve", str(inbox), "--results", str(results), "--every", "10s", "--name", "lab"]
    with child(words, tmp_path, prefect_env):
        until(lambda: runs(api, "fibremap-inbox", "lab"))
        write_csv(inbox / "core.csv", points[:1000])
        for path in (inbox / "broken.csv", tmp_path / "empty.csv"):
            path.write_text("x,y,z\n")
        where = {"deployment": "fibremap-specimen/lab", "api_url": url}
        good = fibremap.submit(table, tmp_path / "good.zarr", grid=24, **where)
        bad = fibremap.submit(tmp_path / "empty.csv", tmp_path / "bad.zarr", **where)
        with pytest.raises(TimeoutError, match="still"):
            good.wait(0)
        until(
            lambda: any(
                "2 skipped" in logs(api, run) and run["auto_scheduled"] for run in runs(api, "fibremap-inbox", "lab")
            )
        )
        rows = {row["specimen"]: row for row in results_table(results)}
        assert (rows["core.csv"]["n_fibres"], rows["broken.csv"]["status"]) == ("1000", "failed")
        handled = sorted(
            (run["name"], run["state_name"]) for run in runs(api, "fibremap-specimen") if run["name"] in rows
        )
        assert handled == [("broken.csv", "BadInput"), ("core.csv", "Completed")]
        same_as_reference(good.wait(200))
        with pytest.raises(InputError, match="no rows"):
            bad.wait(200)
    with pytest.raises(InputError, match="no deployment"):
        fibremap.submit(table, tmp_path / "other.zarr", deployment="fibremap-specimen/none", api_url=url)


@pytest.fixture
def receiver():
    posts = []

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            posts.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            self.send_response(204)
            self.end_headers()

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/hook", posts
        server.shutdown()


def test_the_automation_posts_each_failure_and_drift_once(prefect_env, receiver, tmp_path):
    (url, posts), inbox, odd = receiver, tmp_path / "inbox", '6 "{{7*7}}" <b>.csv'
    inbox.mkdir()
    settings = 'grid = 8\nbandwidth = 3\nsettle = 0\nwindow = "box:0,0,0,10,10,10"\nspec = "spec.toml"'
    (inbox / "fibremap.toml").write_text(settings)
    (inbox / "spec.toml").write_text("nominal_intensity = 1\ntolerance = 0.2")
    for k in range(5):
        write_csv(inbox / f"{k}.csv", scatter(CUBE, 1000 + k, k))
    list(running.run([str(inbox)], Location.of(tmp_path / "out"), None, {}, None))
    write_csv(inbox / odd, scatter(CUBE, 500, 5))
    (inbox / odd).with_suffix(".toml").write_text('details.lot = "load 9"')
    (inbox / "7.csv").write_text("x,y,z\n")
    (tmp_path / "lab.py").write_text(
        "import flows, alert\nfrom flows.inbox import inbox\n"
        "for _ in range(2):\n    alert.main()\n    inbox('inbox', 'out')\n"
    )
    done = command("lab", url, env=prefect_env | {"PYTHONPATH": str(DEPLOY)}, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    until(lambda: len(posts) >= 4)
    told = sorted((post["event"].split(".")[-1], post.get("specimen") or post["lot"]) for post in posts)
    assert told == [("drifted", odd), ("failed", odd), ("failed", "load 9"), ("refused", "7.csv")]
    (lot,) = (post for post in posts if "lot" in post)
    assert (lot["text"].startswith("Lot load 9 failed: "), Path(lot["report"]).exists()) == (True, True)
    (drifted,) = (post for post in posts if "drifted" in post["event"])
    assert drifted["text"] == f"{odd} drifted: mean intensity low"
    assert Path(drifted["report"]).exists()


def test_serve_starts_its_own_server_on_loopback_and_stops_with_all_its_children(tmp_path):
    (tmp_path / "inbox").mkdir()
    port, env = free_port(), {name: value for name, value in os.environ.items() if not name.startswith("PREFECT_")}
    words = [sys.executable, "-m", "flows", "serve", "inbox", "--results", "results", "--port", str(port)]
    with subprocess.Popen(words, cwd=tmp_path, env=env | {"PREFECT_HOME": str(tmp_path / "home")}) as service:
        try:
            until((tmp_path / "results" / "results.csv").exists)
            family = psutil.Process(service.pid).children(recursive=True)
            listening = {tuple(c.laddr) for p in family[:2] for c in p.net_connections() if c.status == "LISTEN"}
        finally:
            service.send_signal(signal.SIGTERM)
    assert service.returncode == 0
    assert ("127.0.0.1", port) in listening
    assert {host for host, _ in listening} == {"127.0.0.1"}
    assert [p for p in family if p.is_running() and p.status() != psutil.STATUS_ZOMBIE] == []


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (("nowhere", "--results", "out"), "not a folder"),
        ((".", "--results", "."), "Keep scans and results apart"),
        ((".", "--results", "out", "--every", "soon"), "such as 30s"),
        ((".", "--results", "out", "--every", "61 2 * * *"), "not a cron line"),
    ],
)
def test_serve_refuses_bad_settings_before_it_starts_anything(tmp_path, words, message):
    done = command("flows", "serve", *words, cwd=tmp_path, env={"PREFECT_HOME": str(tmp_path / "home")})
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert message in done.stderr
