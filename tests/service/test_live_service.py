"""examples/service.py, on loopback with two workers."""

import contextlib
import http.client
import json
import os
import socket
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import srm_fast as srm
from srm_fast import logs

EXAMPLES = Path(__file__).parents[2] / "examples"
VALUES = {"local": stats.uniform(), "national": stats.uniform(0, 2)}
LOTS_IN_A_STAGE = 400


@contextlib.contextmanager
def service(folder):
    """Yields a function that makes one request."""
    with socket.create_server(("127.0.0.1", 0)) as listener:
        options = [
            "--app-dir",
            EXAMPLES,
            "--fd",
            str(listener.fileno()),
            "--workers",
            "2",
            "--log-level",
            "error",
        ]
        command = [sys.executable, "-m", "uvicorn", "service:app", *options]
        server = subprocess.Popen(command, cwd=folder, pass_fds=[listener.fileno()])

        def request(method, path, body=None, status=200):
            with contextlib.closing(http.client.HTTPConnection(*listener.getsockname(), timeout=60)) as link:
                link.request(method, path, body and json.dumps(body), {"Content-Type": "application/json"})
                response = link.getresponse()
                answer = response.read()
            assert response.status == status, answer
            return json.loads(answer)

        try:
            yield request
        finally:
            server.terminate()
            server.wait(60)


@pytest.mark.skipif(os.name != "posix", reason="hands the server a socket")
def test_a_ramp_a_restart_and_a_reload(tmp_path):
    rng = np.random.default_rng(0)
    market = {"environment": srm.KUnits(2), "populations": list(VALUES)}
    mechanism = srm.design(VALUES, **market, T=16, floors="best")
    solved = {
        "old": srm.equilibrium(srm.HighestBids(**market), VALUES),
        "new": srm.equilibrium(mechanism, VALUES),
    }
    bids_under = {arm: iter(one.sample(3 * LOTS_IN_A_STAGE + 1, rng=rng)[1]) for arm, one in solved.items()}
    samples = {"new": srm.Pool(solved["new"].sample(4000, rng=rng)[1])}
    house = srm.Auctioneer({"old": None, "new": mechanism}, shares={"new": 0.2}, samples=samples, seed="key")
    house.save(tmp_path / "house.json")
    versions = [house]

    def bid_on(request, lot):
        scale = round(rng.uniform(50, 150))
        offer = request("GET", f"/lots/{lot}?scale={scale}")
        made = zip(VALUES, scale * next(bids_under[offer["arm"]]), strict=True)
        bids = {label: bid for label, bid in made if bid >= offer["floors"][label]}
        bidders = [f"{label} {rng.integers(20)}" for label in bids]
        return {
            "version": offer["version"],
            "scale": scale,
            "bids": [*bids.values()],
            "populations": [*bids],
            "bidders": bidders,
        }

    def stage(request, number):
        for lot in range(number * LOTS_IN_A_STAGE, (number + 1) * LOTS_IN_A_STAGE):
            made = bid_on(request, lot)
            winners = request("POST", f"/lots/{lot}", made)
            if lot % 5 == 0:
                assert request("POST", f"/lots/{lot}", made) == winners

    def update(request, path):
        version = request("POST", path)
        versions.append(srm.load(tmp_path / "house.json"))
        assert version == versions[-1].version

    with service(tmp_path) as request:
        stage(request, 0)
        late = bid_on(request, "late")
        assert "shares" in request("POST", "/ramp?share=25", status=422)["detail"]
        torn = tmp_path / "log" / "torn.jsonl"
        torn.write_text('{"auction": "Z", "bi')
        assert "torn.jsonl, line 1" in request("POST", "/refresh", status=422)["detail"]
        update(request, "/ramp?share=0.5")
        torn.unlink()
        stage(request, 1)
    with service(tmp_path) as request:
        request("POST", "/lots/late", late)
        update(request, "/ramp?share=0.7")
        assert "neither" in request("POST", "/lots/late", late, status=422)["detail"]
        stage(request, 2)
        others = {versions[0].version: LOTS_IN_A_STAGE + 1, versions[1].version: LOTS_IN_A_STAGE}
        clean = {"lots": LOTS_IN_A_STAGE, "mismatches": [], "stale": [], "other_versions": others}
        assert request("GET", "/audit") == clean
        update(request, "/refresh")
        assert versions[-1].version == versions[-2].updated(tmp_path / "log").version != versions[-2].version

    log = tmp_path / "log"
    audits = [srm.load(path).audit(log) for path in [tmp_path / "house.json", *tmp_path.glob("versions/*")]]
    assert sum(audit.lots for audit in audits) == 3 * LOTS_IN_A_STAGE + 1
    assert not any(audit.mismatches for audit in audits)

    found = logs.compare(log, logs.Layout(scale="scale"), arm="arm", planned=3 * LOTS_IN_A_STAGE)
    gain = found.arms["new"].gain
    assert found.decision == "adopt"
    assert gain.low < solved["new"].revenue - solved["old"].revenue < gain.high

    rows = [json.loads(line) for path in log.iterdir() for line in path.read_text().splitlines()]
    changed = next(row for row in rows if row["payment"] and row["version"] == house.version)
    changed["payment"] -= 0.01
    assert house.audit(rows).mismatches == [changed["auction"]]
