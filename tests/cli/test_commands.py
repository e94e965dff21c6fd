import io
import json
import os
import platform
import subprocess
import sys

import numpy as np
import polars as pl
import pytest
from markets import Asymmetric

from srm_fast import KUnits, Mechanism
from srm_fast._cli import main

NEEDS_DEVICES = pytest.mark.skipif(sys.platform == "win32", reason="Windows has no /dev")


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    """Run a command in an empty folder, and return its output, or with `fails`, its error."""
    monkeypatch.chdir(tmp_path)

    def call(command, *more, fails=False):
        monkeypatch.setattr(sys, "argv", ["srm-fast", *command.split(), *map(str, more)])
        with pytest.raises(SystemExit) as ending:
            main()
        assert bool(ending.value.code) == fails, ending.value.code
        return str(ending.value.code) if fails else capsys.readouterr().out

    return call


@pytest.mark.slow
def test_the_main_job_on_timber(cli, data):
    timber = data / "timber.csv"
    found = json.loads(
        cli("design --auction auctionid --bid actual_bid --scale adv_value -o m.json --json", timber)
    )
    assert (found["auctions"], found["bids"], list(found["populations"])) == (16_469, 60_758, ["all"])
    assert found["optimal"]["revenue"] >= found["designed"]["revenue"]
    assert found["recommendation"] == "incumbent"
    assert found["incumbent"]["paid"] == pytest.approx(found["observed"]["paid"], rel=0.02)
    assert found["stress"]["bids_unchanged"]["incumbent"] == pytest.approx(found["incumbent"]["revenue"])

    cli("run m.json -o outcomes.csv", timber)
    given, outcomes = (pl.read_csv(path, infer_schema=False) for path in (timber, "outcomes.csv"))
    assert outcomes.drop("rank", "allocation", "payment").equals(given)
    outcomes = pl.read_csv("outcomes.csv")
    assert (outcomes["payment"] == outcomes["allocation"] * outcomes["actual_bid"]).all()
    assert outcomes.group_by("auctionid").sum()["allocation"].max() == 1

    cli("simulate m.json --auctions 30000 --seed 1 -o new.csv")
    again = json.loads(cli("design new.csv --from m.json -o m2.json --json"))
    assert again["course"]["state"] == "settled"
    assert again["course"]["revenue"] == pytest.approx(found["designed"]["revenue"], rel=0.02)
    assert again["verdict"] != "a gain"


@pytest.mark.slow
def test_procurement_as_it_is(cli, data):
    log = data / "procurement.csv"
    said = cli(
        "design --auction pid --scale reserveprice --reserve reserveprice --procurement -o m.json", log
    )
    assert "empty bids: 41, bids above the ceiling: 1" in said
    assert "Verdict: no detectable gain" in said
    cli("run m.json -o outcomes.csv", log)
    won = pl.read_csv("outcomes.csv", infer_schema_length=None).filter(pl.col("allocation") == 1)
    assert (won["payment"] == won["bid"]).all()
    assert (won["bid"] <= won["reserveprice"]).all()


def test_seeds_repeat_every_command(cli, tmp_path):
    Asymmetric().log(300).write_csv("log.csv")
    for command in (
        "design log.csv --bootstrap 10 --report r.html",
        "run m.json log.csv",
        "simulate m.json --auctions 50",
    ):
        written = []
        for seed, name in [(1, "a"), (1, "b"), (2, "c")]:
            written.append(cli(f"{command} --seed {seed} -o {name}") + (tmp_path / name).read_text())
        assert written[0] == written[1] != written[2]
        if command.startswith("design"):
            os.rename("a", "m.json")


def test_rehearse_prints_and_plots(cli, tmp_path):
    Asymmetric().log(2000).write_csv("log.csv")
    cli("design log.csv -o m.json --bootstrap 10")
    assert "dip with ramp" in cli("rehearse m.json -o launch.svg")
    assert "multiplier" in (tmp_path / "launch.svg").read_text()
    found = json.loads(cli("rehearse m.json --ramp 10 --rounds 50 --json"))
    assert len(found["learners"]["hedge"]["ramped"]["revenue"]) == 50
    assert "--rounds is 5; it must be at least 11" in cli("rehearse m.json --ramp 10 --rounds 5", fails=True)
    assert ".png, .svg or .pdf" in cli("rehearse m.json -o launch.txt", fails=True)
    assert json.loads(cli("design log.csv --floors none --bootstrap 10 --json"))["floors"] == {
        "strong": 0,
        "weak": 0,
    }


def test_a_flag_given_twice_is_never_dropped_in_silence(cli, tmp_path, capsys):
    log = Asymmetric().log(300).with_columns(day=pl.col("auction") // 30, lot=pl.col("auction") % 30)
    log.drop("auction").write_csv("log.csv")
    for flags in ("--auction day,lot", "--auction day --auction lot"):
        assert json.loads(cli(f"design log.csv {flags} --bootstrap 10 --json -o m.json"))["auctions"] == 300
    command = [
        sys.executable,
        "-m",
        "srm_fast",
        *["simulate", "m.json", "--auctions", "5", "--auctions", "7", "-o", "a.csv"],
    ]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "--auctions is given 2 times, and only the last counts" in done.stderr


@pytest.mark.parametrize("name", ["-", pytest.param("/dev/stdout", marks=NEEDS_DEVICES)])
def test_standard_output_is_appended_to(cli, tmp_path, name):
    Asymmetric().log(100).write_csv("log.csv")
    cli("design log.csv -o m.json --bootstrap 10")
    (tmp_path / "all.csv").write_text("earlier\n")
    command = [
        sys.executable,
        "-m",
        "srm_fast",
        *["simulate", "m.json", "--auctions", "3", "-o", name],
    ]
    with open("all.csv", "a") as file:
        done = subprocess.run(command, stdout=file, stderr=subprocess.PIPE, text=True, check=True)
    lines = (tmp_path / "all.csv").read_text().splitlines()
    assert (lines[:2], len(lines)) == (["earlier", "auction,population,bid"], 8)
    assert "with seed" in done.stderr


def test_a_dash_sends_a_mechanism_to_standard_output(cli, tmp_path):
    Asymmetric().log(100).write_csv("log.csv")
    cli("design log.csv -o m.json --bootstrap 10")
    command = [sys.executable, "-m", "srm_fast", "design", "log.csv", "-o", "-", "--bootstrap", "10"]
    done = subprocess.run(command, capture_output=True, check=True)
    assert done.stdout == (tmp_path / "m.json").read_bytes()
    assert b"Verdict" in done.stderr
    assert not (tmp_path / "-").exists()


def test_a_file_that_another_program_holds_is_named_with_the_remedy(cli, tmp_path, monkeypatch):
    def refuse(draft, target):  # as Windows does
        raise PermissionError(13, "Access is denied", str(draft), None, str(target))

    Asymmetric().log(100).write_csv("log.csv")
    cli("design log.csv -o m.json --bootstrap 10")
    monkeypatch.setattr(os, "replace", refuse)
    for command in ("run m.json log.csv -o out.csv", "design log.csv --bootstrap 10 -o out.csv"):
        assert "out.csv: it cannot be replaced; close it in any program" in cli(command, fails=True)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["log.csv", "m.json"]


def test_redirected_output_on_windows_keeps_every_letter(cli, monkeypatch):
    Asymmetric().log(300).with_columns(pl.col("population").replace("weak", "Łódź")).write_csv("log.csv")
    redirected = io.TextIOWrapper(io.BytesIO(), encoding="cp1252", write_through=True)
    monkeypatch.setattr(sys, "stdout", redirected)
    monkeypatch.setattr(platform, "system", lambda: "Windows")
    monkeypatch.delenv("PYTHONIOENCODING", raising=False)
    cli("design log.csv --bootstrap 10")
    assert "Łódź" in redirected.buffer.getvalue().decode("utf-8")


@pytest.mark.slow  # the manual's pages run its commands too
def test_the_demo_ends_in_a_decision(cli, tmp_path):
    assert "Decision: adopt 'new'" in cli("demo")
    assert (tmp_path / "demo" / "report.html").exists()


def test_the_demo_replaces_no_file(cli, tmp_path):
    (tmp_path / "bids.csv").write_text("precious")
    assert "name a new or empty folder" in cli("demo .", fails=True)
    assert (tmp_path / "bids.csv").read_text() == "precious"


def test_a_failed_design_replaces_neither_file(cli, tmp_path, monkeypatch):
    def fail(mechanism, path):
        raise OSError("the disk is full")

    Asymmetric().log(100).write_csv("log.csv")
    (tmp_path / "r.html").write_text("precious")
    monkeypatch.setattr(Mechanism, "save", fail)
    assert "the disk is full" in cli("design log.csv -o m.json --report r.html --bootstrap 10", fails=True)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["log.csv", "r.html"]
    assert (tmp_path / "r.html").read_text() == "precious"


def test_no_output_replaces_a_file_of_an_input_folder(cli, tmp_path):
    (tmp_path / "log").mkdir()
    Asymmetric().log(100).write_parquet("log/part.parquet")
    assert "writing would replace it" in cli("design log -o log/part.parquet", fails=True)


def test_a_replaced_file_keeps_its_owner_and_the_home_folder_is_found(tmp_path, home):
    (tmp_path / "m.json").write_text("old")
    (tmp_path / "m.json").chmod(0o640)
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        os.chown(tmp_path / "m.json", 1234, 5678)
    before = (tmp_path / "m.json").stat()
    Mechanism([1.0], KUnits(1)).save("~/m.json")
    after = (tmp_path / "m.json").stat()
    assert (after.st_uid, after.st_gid, after.st_mode) == (before.st_uid, before.st_gid, before.st_mode)
    assert Mechanism.load("~/m.json").T == 1


def test_an_environment_file(cli, tmp_path):
    spec = {"type": "Positions", "n": 3, "weights": [1, 0.5], "bidders": ["x", "y", "007"]}
    (tmp_path / "slots.json").write_text(json.dumps(spec))
    bids = np.random.default_rng(0).random(1500)
    pl.DataFrame({"auction": np.arange(1500) // 3, "who": spec["bidders"] * 500, "bid": bids}).write_csv(
        "log.csv"
    )
    cli(
        "design log.csv --environment slots.json --bidder who --payment truthful --objective welfare -o "
        "m.json"
    )
    cli("simulate m.json --auctions 2000 -o new.tsv")
    cli("design new.tsv --from m.json -o m.json")
    cli("run m.json log.csv -o out.parquet")
    assert set(pl.read_parquet("out.parquet").drop("who").group_by("auction").sum()["allocation"]) == {1.5}


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("design nothing.csv -o out", "nothing.csv: No such file"),
        ("design log.csv --bid offer -o out", "no column 'offer'; it has 'auction', 'population', 'bid'"),
        ("design log.csv -o log.csv", "writing would replace it"),
        ("design log.csv -o missing/out", "there is no folder missing"),
        ("design log.csv --procurement -o out", "needs --reserve"),
        ("design log.csv --from m.json --reserve 1 -o out", "cannot change"),
        ("design log.csv --environment m.json -o out", "not a valid environment file"),
        ("run cut.json log.csv -o out", "cut.json is damaged"),
        ("run log.csv log.csv -o out", "not a JSON file"),
        ("run m.json bad.csv -o out", "bad.csv, row 202, column 'bid': 'x\\x1b' is not a number"),
        ("run m.json log.csv -o out.xlsx", "that format is not written"),
        ("simulate m.json --auctions 0 -o out", "--auctions is 0; it must be at least 1"),
        ("design log.csv -T 1 -o out", "-T is 1; it must be at least 2"),
        ("design log.csv --cap lots -o out", "--cap is 'lots'"),
        ("design log.csv --encoding runes -o out", "--encoding is 'runes'"),
    ],
)
def test_errors_are_one_line_and_leave_files_alone(cli, tmp_path, command, message):
    Asymmetric().log(100).write_csv("log.csv")
    cli("design log.csv -o m.json --bootstrap 10")
    (tmp_path / "cut.json").write_text((tmp_path / "m.json").read_text()[:300])
    (tmp_path / "bad.csv").write_text((tmp_path / "log.csv").read_text() + "9,weak,x\x1b\n")
    (tmp_path / "out").write_text("precious")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    error = cli(command, fails=True)
    assert message in error
    assert error.isprintable()
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


@NEEDS_DEVICES
def test_a_log_from_a_pipe_with_no_progress_off_a_terminal():
    command = [sys.executable, "-m", "srm_fast", "design", "/dev/stdin", "--json"]
    done = subprocess.run(
        command, input=Asymmetric().log(100).write_csv(), capture_output=True, text=True, check=True
    )
    assert (json.loads(done.stdout)["auctions"], done.stderr) == (100, "")


def test_flags_say_what_the_market_is(cli):
    Asymmetric().log(1500).write_csv("bids.csv")
    command = "design bids.csv -T 8 --bootstrap 10 --shock none --turnout unknown --max-value 1.5 --json"
    found = json.loads(cli(command))
    assert (found["market"]["shock_by_flag"], found["market"]["turnout_by_flag"]) == (True, True)
    assert max(found["populations"]["strong"]["order_statistics"]) <= 1.5 + 1e-9
    assert "leave --shock and --turnout at auto" in cli(
        "design bids.csv --shock shared --payment all-pay", fails=True
    )


def test_from_a_log_to_a_trial_to_a_decision(cli, monkeypatch):
    values = np.random.default_rng(0).random(6000)
    old = pl.DataFrame({"auction": np.arange(6000) // 2, "bid": values / 2})
    old.write_csv("old.csv")
    remarks = []
    monkeypatch.setattr("srm_fast._cli.terminal.remark", remarks.append)
    found = json.loads(cli("design old.csv -o design.json --simple rule.json --bootstrap 10 --json"))
    assert remarks == [
        "design.json holds the design, which is not the advised rule. The advice is the best plain auction, "
        "which --simple saves."
    ]
    assert "dip at once" in cli("rehearse rule.json --rounds 450")
    cli("simulate rule.json --auctions 3000 --seed 1 -o new.csv")
    cli("run rule.json new.csv -o outcomes.csv")
    assert "is a plain auction" in cli("design new.csv --from rule.json", fails=True)

    won = pl.col("bid") == pl.col("bid").max().over("auction")
    arms = [
        old.with_columns(payment=won * pl.col("bid"), rule=pl.lit("old")),
        pl.read_csv("outcomes.csv").select("auction", "bid", "payment", rule=pl.lit("new")),
    ]
    pl.concat(arms).write_csv("trial.csv")
    assert "add this column to --auction" in cli("compare trial.csv --arm rule", fails=True)
    command = "compare trial.csv --arm rule --auction rule,auction --control old --share new=50%"
    gain = json.loads(cli(f"{command} --json -o trial.png"))["arms"]["new"]["gain"]
    floor = found["simple"]["floors"]["all"]
    assert gain["low"] < floor**2 - 4 * floor**3 / 3 < gain["high"]
    assert cli(command).splitlines()[-1].startswith("Decision: adopt 'new'.")
    assert os.path.getsize("trial.png") > 5000
    assert "give a share such as 0.1" in cli("compare trial.csv --arm rule --share half", fails=True)


def test_a_refused_table_leaves_every_other_file_as_it_was(cli, tmp_path):
    Asymmetric().log(1000).write_csv("bids.csv")
    (tmp_path / "design.json").write_text("as it was")
    command = "design bids.csv -T 8 --bootstrap 10 -o design.json --simple rule.json --floor-table f.json"
    assert "Prebid's format holds only floors" in cli(command, fails=True)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["bids.csv", "design.json"]
    assert (tmp_path / "design.json").read_text() == "as it was"
