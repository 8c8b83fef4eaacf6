"""`hetopt report --serve`, as a process of its own beside a run."""

import contextlib
import http.client
import json
import shutil
import signal
import subprocess
import threading

import psutil
import pytest
from playwright.sync_api import expect

from coordinator.report.server import ReportServer
from protocol.errors import BadInputError
from tests.coordinator.report.runs import DETOUR, FIRST, SECOND, records_of, rewrite
from tests.support import HETOPT


@contextlib.contextmanager
def started(*arguments):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([HETOPT, *map(str, arguments)], **pipes) as process:
        try:
            yield process
        finally:
            process.terminate()


@pytest.fixture
def server(folder):
    with ReportServer(folder, 0) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        yield server
        server.shutdown()


def get(server, path, **headers):
    with contextlib.closing(http.client.HTTPConnection(*server.server_address)) as connection:
        connection.request("GET", path, headers=headers)
        response = connection.getresponse()
        return response.status, response.read().decode()


@pytest.mark.slow
def test_the_page_follows_a_live_run(visit, chain, tmp_path):
    scenario, out = tmp_path / "given.json", tmp_path / "run"
    scenario.write_text(json.dumps(DETOUR | {"events": [DETOUR["events"][0] | {"at": 4}]}))
    with started("report", out, "--serve", "--json") as server:
        assert "Waiting" in server.stderr.readline()
        shutil.copytree(chain, tmp_path / "earlier").rename(out)
        page = visit(json.loads(server.stdout.readline())["url"])
        listening = psutil.Process(server.pid).net_connections()
        assert {connection.laddr.ip for connection in listening} == {"127.0.0.1"}

        with started("run", scenario, "--ideal", "--out", out, "--json") as run:
            expect(page.locator("#route")).to_contain_text(FIRST, timeout=60_000)
            expect(page.locator("#route")).to_contain_text(SECOND, timeout=60_000)
            expect(page.locator("#headline")).to_contain_text("✓ optimal", timeout=60_000)
            assert run.wait(60) == 0

        page.close()
        server.send_signal(signal.SIGINT)
        assert server.wait(30) == 0


@pytest.mark.extended
def test_an_open_page_shows_new_records_unless_the_slider_holds_it(server, folder, visit):
    records = records_of(folder)
    kill = next(slot for slot, one in enumerate(records) if one["event"] == "action")
    (folder / "result.json").unlink()
    rewrite(folder, records[:kill])
    (folder / "versions.json").touch()  # as at the start of a run
    page = visit(server.url)
    expect(page.locator("#headline")).to_contain_text("running")
    page.click("#back")
    rewrite(folder, records)
    expect(page.locator("#phases")).to_contain_text("kill")
    expect(page.locator("#route")).to_contain_text(FIRST)
    page.locator("#slider").press("End")
    expect(page.locator("#route")).to_contain_text(SECOND)


def test_only_the_page_is_served_and_only_under_its_own_name(server):
    assert get(server, "/")[0] == 200
    assert get(server, "/scenario.json")[0] == 404
    assert get(server, "/run.json", Host="another-name.invalid")[0] == 403


def test_a_new_run_in_the_same_folder_replaces_the_old(server, folder, chain):
    shutil.rmtree(folder)
    assert "not a run folder" in json.loads(get(server, "/run.json")[1])["problem"]
    shutil.copytree(chain, folder)
    assert json.loads(get(server, "/run.json")[1])["plans"][0]["route"] == ["1", "2", "3", "4"]


def test_a_port_in_use_is_bad_input(server, folder):
    with pytest.raises(BadInputError, match="cannot listen on it"):
        ReportServer(folder, server.server_port)
