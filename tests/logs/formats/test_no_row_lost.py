"""Files that are read whole or refused, and conditions that leave rows out and count them."""

import bz2
import gzip
import json
import lzma
import os
import subprocess
import sys
import zipfile

import numpy as np
import openpyxl
import polars as pl
import pytest
from scipy import sparse

import srm_fast as srm
from srm_fast import logs
from srm_fast.logs._bids.log import Log
from srm_fast.logs._formats import folders
from srm_fast.logs._formats.compression import zstd

LOG = pl.DataFrame(
    {
        "auction": np.arange(600) // 2,
        "population": ["local", "national"] * 300,
        "bid": np.arange(600) % 37 + 0.25,
    }
)
HALVES = LOG[:300].write_csv().encode(), LOG[300:].write_csv(include_header=False).encode()
PLAIN = srm.HighestBids(srm.KUnits(2), populations=["local", "national"])


def read(source, **layout):
    return Log.read(source, logs.Layout(**layout), None, None)


def assert_whole(log):
    found = zip(log.rows.population.names.gather(log.rows.population.codes), log.rows.bid, strict=True)
    assert sorted(found) == sorted(LOG.select("population", "bid").rows())


@pytest.mark.parametrize("packer", [gzip, bz2, lzma, zstd])
def test_every_stream_is_read_or_the_file_is_refused(packer, tmp_path):
    first, second = map(packer.compress, HALVES)
    path = tmp_path / "bids"
    for whole in (first + second, first + bytes(4) + second + bytes(8)):
        path.write_bytes(whole)
        assert_whole(read(path))
    for damaged in (first + b"?" + second[1:], first + second[:-9], first + second + b"junk"):
        path.write_bytes(damaged)
        with pytest.raises(ValueError, match="is a damaged"):
            read(path)


@pytest.mark.parametrize("name", ["./bids.csv", "../out/bids.csv"])
def test_a_zip_is_read_under_a_relative_name_and_called_truncated_if_it_is(name, tmp_path):
    path = tmp_path / "bids.zip"
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr(name, LOG.write_csv())
        archive.writestr("./.DS_Store", "")
    assert_whole(read(path))
    path.write_bytes(path.read_bytes()[:2000])
    with pytest.raises(ValueError, match="truncated or damaged zip archive"):
        read(path)


def test_hive_columns_come_from_any_folder_inside_the_log(tmp_path):
    for (name,), part in LOG.with_columns(auction=np.arange(600)).group_by("population"):
        part.drop("population").write_parquet(tmp_path / f"population={name}/batch/0.parquet", mkdir=True)
    assert_whole(read(tmp_path))
    assert set(srm.dask.summarize(tmp_path).bids) == {"local", "national"}


@pytest.mark.parametrize(
    ("mark", "kind"),
    [("_delta_log/0.json", "Delta Lake"), (".hoodie/x", "Hudi"), ("metadata/v1.metadata.json", "Iceberg")],
)
def test_a_table_that_keeps_its_old_files_is_refused_by_name(mark, kind, tmp_path):
    LOG.write_parquet(tmp_path / "table/day=1/0.parquet", mkdir=True)
    (tmp_path / "table" / mark).parent.mkdir()
    (tmp_path / "table" / mark).touch()
    for folder in ("", "table", "table/day=1"):
        with pytest.raises(ValueError, match=kind):
            read(tmp_path / folder)


def test_parts_are_in_one_order_on_every_system(monkeypatch):
    monkeypatch.setattr(os, "sep", "\\")
    parts = ["a\\2.parquet", "a\\10.parquet", "a1\\0.parquet", "aB\\0.parquet"]
    assert sorted(reversed(parts), key=folders._with_padded_numbers) == parts


WRITERS = {"csv": pl.DataFrame.write_csv, "jsonl": pl.DataFrame.write_ndjson}


@pytest.mark.parametrize("suffix", WRITERS)
def test_a_folder_with_a_file_from_each_worker_is_one_log(suffix, tmp_path):
    write, folder = WRITERS[suffix], tmp_path / "log"
    folder.mkdir()
    write(LOG[:200], folder / f"worker 2.{suffix}")
    write(LOG[200:400].select(reversed(LOG.columns)), folder / f"worker 10.{suffix}")
    (folder / f"worker 11.{suffix}.1.gz").write_bytes(gzip.compress(write(LOG[400:]).encode()))
    write(LOG[:0], folder / f"worker 3.{suffix}")
    (folder / f"worker 4.{suffix}").touch()
    write(LOG, folder / f"all.{suffix}.bak")
    log = read(folder)
    assert_whole(log)
    assert log.notes[0].endswith(f"passed over: 'all.{suffix}.bak'.")
    logs.run_to_file(PLAIN, folder, tmp_path / "out.csv")
    assert pl.read_csv(tmp_path / "out.csv").select(LOG.columns).equals(LOG)
    assert srm.dask.summarize(folder).bids == {"local": 300, "national": 300}


@pytest.mark.parametrize("suffix", WRITERS)
def test_text_files_take_columns_from_hive_folders(suffix, tmp_path):
    for (name,), part in LOG.group_by("population"):
        (tmp_path / f"population={name}").mkdir()
        WRITERS[suffix](part.drop("population"), tmp_path / f"population={name}/0.{suffix}")
    assert_whole(read(tmp_path))
    assert_whole(read(tmp_path, where="population != 'other'"))


@pytest.mark.parametrize("where", [None, "auction > 0"])
@pytest.mark.parametrize(("suffix", "row"), [("csv", 4), ("jsonl", 3)])
def test_a_bad_cell_in_a_folder_is_named_by_its_own_file(suffix, row, where, tmp_path):
    (tmp_path / f"a.{suffix}").write_text(WRITERS[suffix](LOG[:300]) + "\n\n")
    WRITERS[suffix](LOG[300:304].with_columns(bid=pl.Series([1, 2, -3, 4])), tmp_path / f"b.{suffix}")
    WRITERS[suffix](LOG[304:], tmp_path / f"c.{suffix}")
    with pytest.raises(ValueError, match=rf"b\.{suffix}, row {row}, column 'bid'"):
        read(tmp_path, where=where)


def test_each_text_file_has_its_own_header_and_its_skipped_rows_are_counted(tmp_path):
    (tmp_path / "a.csv").write_text("Bids\n" + LOG[:300].write_csv() + ",,\n")
    (tmp_path / "b.tsv").write_text(LOG[300:].rename({"bid": "BID"}).write_csv(separator="\t") + "\t\t\n")
    log = read(tmp_path)
    assert_whole(log)
    assert log.set_aside == {"rows above the header": 1, "blank rows": 2}


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("b.csv", "auction,bid\n1,2\n", "b.csv differs from the first in 'population'"),
        ("b.csv", "auction,population,bid,bid\n1,a,2,3\n", "two columns share a name"),
        ("b.jsonl", '{"auction": 1, "bid": 2}\n', "both JSON Lines and CSV"),
    ],
)
def test_files_that_do_not_make_one_log_are_refused(name, content, message, tmp_path):
    LOG.write_csv(tmp_path / "a.csv")
    (tmp_path / name).write_text(content)
    with pytest.raises(ValueError, match=message):
        read(tmp_path)


def test_a_repeated_stata_label_costs_only_its_own_column(tmp_path):
    coded = LOG.to_pandas().assign(population=np.int8([1, 2] * 300), unused=np.int8([1, 2] * 300))
    labels = {"population": {1: "local", 2: "national"}, "unused": {1: "other", 2: "other"}}
    coded.to_stata(tmp_path / "bids.dta", write_index=False, value_labels=labels)
    assert_whole(read(tmp_path / "bids.dta"))


def json_lines(path, records):
    path.write_text("".join(json.dumps(record) + "\n" for record in records))
    return path


def test_json_lines_may_have_a_long_first_line_and_any_number_of_other_keys(tmp_path):
    records = [row | {f"deal {n}": 1, "ext": {n: [1]}} for n, row in enumerate(LOG.to_dicts())]
    assert_whole(read(json_lines(tmp_path / "bids", [records[0] | {"markup": "x" * 70_000}, *records[1:]])))


def test_a_json_number_is_a_number_whatever_the_text_beside_it(tmp_path):
    path = json_lines(tmp_path / "bids", [{"auction": 1, "bid": bid} for bid in (1.234, "2,25", None, 3)])
    assert read(path).rows.bid.tolist() == [1.234, 2.25, 3]


def test_a_long_row_is_refused_although_its_columns_are_not_used(tmp_path):
    rows = ["auction,bid,a,b,c,d", "1,2,a,b,c,d", "1,1,234,a,b,c,d", "2,3,a,b,c,d"]
    for last_row in ("2,4,a,b,c,d", "2,4,a,b,c"):
        (tmp_path / "bids.csv").write_text("\n".join([*rows, last_row]) + "\n")
        with pytest.raises(ValueError, match="row 3 has 7 cells"):
            read(tmp_path / "bids.csv")


def workbook(path, stray_on):
    book = openpyxl.Workbook()
    for row in [LOG.columns, *LOG.rows()]:
        book.active.append(row)
    book.create_sheet("notes")["A1"] = "x"
    book[stray_on]["XFD1048576"] = "x"
    book.save(path)
    return path


def test_a_stray_cell_on_another_sheet_is_passed_over(tmp_path):
    log = read(workbook(tmp_path / "bids.xlsx", "notes"))
    assert_whole(log)
    assert log.notes == ["Sheet 'notes' has a stray cell far out, and was passed over."]


def endless(path, start):
    path.write_bytes(gzip.compress(start) + gzip.compress(b"7" * 2**24) * 500)


def stray_in_ods(path):
    cell = '<t:table-cell t:number-columns-repeated="16000"/><t:table-cell o:value-type="float" o:value="1"/>'
    rows = f'<t:table-row t:number-rows-repeated="999999"/><t:table-row>{cell}</t:table-row>'
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr(
            "content.xml", f'<d xmlns:t="t" xmlns:o="o"><t:table t:name="far">{rows}</t:table></d>'
        )


TOO_MUCH = {
    "xlsx": (lambda path: workbook(path, "Sheet"), "reaches row 1,048,576 and column 16,384"),
    "ods": (stray_in_ods, "sheet 'far' reaches row 1,000,000"),
    "first line": (lambda path: endless(path, b""), "a line of over 16 MiB"),
    "later line": (lambda path: endless(path, HALVES[0]), "a line of over 16 MiB"),
    "line in UTF-8 with a mark": (
        lambda path: endless(path, b"\xef\xbb\xbf" + HALVES[0]),
        "a line of over 16 MiB",
    ),
    "JSON line": (lambda path: endless(path, b'{"auction": 1, "bid": 1}\n'), "a line of over 16 MiB"),
    "header": (lambda path: path.write_text("auction,bid" + ",more" * 2**18 + "\n1,2\n"), "first 1 MiB"),
    "short rows": (
        lambda path: path.write_text("auction,bid" + "," * 10**5 + "\n1,2" * 10**5),
        "far fewer cells",
    ),
}


@pytest.mark.skipif(sys.platform != "linux", reason="caps the address space")
@pytest.mark.parametrize(("write", "message"), TOO_MUCH.values(), ids=TOO_MUCH)
def test_what_would_take_all_memory_gets_one_line(write, message, tmp_path):
    write(tmp_path / "bids")
    cap = "import resource; resource.setrlimit(resource.RLIMIT_AS, (2**32, 2**32))"
    command = [
        sys.executable,
        "-c",
        f"{cap}; from srm_fast._cli import main; main()",
        "design",
        tmp_path / "bids",
    ]
    done = subprocess.run(
        command, capture_output=True, text=True, env=os.environ | {"POLARS_MAX_THREADS": "2"}
    )
    assert (done.returncode, done.stderr.count("\n")) == (1, 1)
    assert message in done.stderr


def test_an_array_past_its_limit_is_refused_before_it_is_filled_in():
    with pytest.raises(ValueError, match="the number of entries in A"):
        srm.Linear(sparse.coo_matrix((60_000, 60_000)))
    many = np.broadcast_to(1.0, 2**29 + 1)
    for past in (np.broadcast_to(1.0, (2**20, 2**20)), {"a": many, "b": many}, range(2**40)):
        with pytest.raises(ValueError, match="the number of bids in past_bids"):
            srm.Pool(past)


def test_a_winner_s_bid_beside_each_loser_s_is_refused():
    pairs = LOG.with_columns(winning=pl.col("bid").max().over("auction") + 1)
    with pytest.raises(ValueError, match="column 'winning' repeats one bid"):
        read(pairs, bid=["winning", "bid"])
    once = pairs.with_columns(pl.when(pl.col("population") == "local").then("winning"))
    assert len(read(once, bid=["winning", "bid"]).bids) == 900


MIXED = pl.concat(
    [
        LOG.cast(pl.String).with_columns(
            status=pl.lit("ACCEPTED"), ceiling=pl.lit("100"), valid=pl.lit("True"), code=pl.lit("007")
        ),
        pl.DataFrame(
            [["0", "owner", "\N{EURO SIGN}1.234,50", "estimate", "9", "False", "7"]],
            [*LOG.columns, "status", "ceiling", "valid", "code"],
            orient="row",
        ),
    ]
).reverse()


@pytest.mark.parametrize(
    "where",
    [
        "status != 'estimate'",
        "\"Status\" IN ('ACCEPTED', 'OPEN')",
        "ceiling > 50",
        "ceiling = '100'",
        "valid",
        "code = '007'",
        "bid NOT LIKE '\N{EURO SIGN}%'",
    ],
)
def test_a_condition_leaves_rows_out_before_they_are_checked(where, tmp_path):
    MIXED.write_csv(tmp_path / "bids.csv")
    log = read(tmp_path / "bids.csv", where=where)
    assert_whole(log)
    assert log.set_aside == {"rows that do not meet Layout.where": 1}
    layout = logs.Layout(population="population", where=where)
    receipt = logs.run_to_file(PLAIN, tmp_path / "bids.csv", tmp_path / "out.csv", layout=layout)
    assert (receipt.rows, receipt.auctions, receipt.set_aside) == (601, 300, log.set_aside)
    written = pl.read_csv(tmp_path / "out.csv", infer_schema=False)
    assert written.select(MIXED.columns).equals(MIXED)
    assert written["rank"].to_list() == ["0"] + ["1"] * 600


def test_a_row_that_a_condition_cannot_judge_is_counted_apart():
    log = LOG.with_columns(ceiling=pl.when(pl.col("auction") > 0).then(40.0), day=pl.date(2024, 1, 2))
    assert read(log, where="bid < ceiling").set_aside == {
        "rows with an empty cell that Layout.where needs": 2
    }
    assert (
        len(
            read(
                log, where="ceiling IS NOT NULL AND day > '2024-01-01'", reserve="ceiling", procurement=True
            ).bids
        )
        == 598
    )


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ("bid >", "not a condition in SQL"),
        ("population = local", "no column 'local'.*'single' quotation marks"),
        ("bid > AVG(bid)", "each row by its own cells"),
        ("bid + 1", "cannot be used"),
        ("bid > 1 garbage", "not a condition in SQL"),
        ("population = 'local", "not a condition in SQL"),
        ("random() < 0.5", "cannot use RANDOM"),
        ("row_number() OVER () < 5", "cannot use ROW_NUMBER"),
        ("bid > lag/**/(bid)", "cannot use LAG"),
        ('"sum"(bid) > 1', "each row by its own cells"),
        ("now() > '2024-01-01'", "cannot use NOW"),
        ("lpad(population, 99999999999, 'x') = ''", "cannot use LPAD"),
        ("bid" + " + 1" * 5000 + " > 0", "over 500 names and signs"),
        ("bid > $1", "out of place"),
    ],
)
def test_a_bad_condition_is_refused(where, message):
    with pytest.raises(ValueError, match=message):
        read(LOG, where=where)


@pytest.mark.parametrize(
    "where",
    [
        "bid IN (SELECT secret FROM read_csv('{}'))",
        "EXISTS (FROM read_csv('{}'))",
        "bid IN (FROM '{}')",
        "population = E'\\'' OR bid IN (SELECT secret FROM read_csv('{}')) --'",
        "bid > 0 /* ' */ OR bid IN (sElEcT secret FROM read_csv('{}')) /* ' */",
    ],
)
def test_a_condition_opens_no_other_file(where, tmp_path):
    (tmp_path / "other.csv").write_text("hidden_title\n1\n")
    with pytest.raises(ValueError, match=r"own cells|not a condition in SQL") as refusal:
        read(LOG, where=where.format(tmp_path / "other.csv"))
    assert "hidden_title" not in str(refusal.value)


def test_a_condition_may_be_long():
    assert len(read(LOG, where=" OR ".join(f"auction = {number}" for number in range(100))).bids) == 200
    assert len(read(LOG, where=f"auction IN {tuple(range(100, 5000))}").bids) == 400


@pytest.mark.parametrize(
    ("where", "auctions"),
    [
        ("time >= '2024-01-03 18:00:00'", 300 - 18),
        ("time >= '2024-01-03T18:00'", 300 - 18),
        ("time > TIMESTAMP '2024-01-03 18:00:00'", 300 - 19),
        ("time <= '2024-01-04'", 25),
        ("time IN ('2024-01-03', '2024-01-03 01:00:00.000')", 2),
        ("time LIKE '2024-01-04%'", 24),
        ("EXTRACT(hour FROM time) = 23", 12),
        ("CAST(time AS DATE) = '2024-01-04'", 24),
        ("in_paris < '2024-01-03 05:00'", 4),
        ("in_paris < '2024-01-03 05:00+01:00'", 4),
        ("in_paris < '2024-01-03T05:00Z'", 5),
        ("id % 2 = 0", 150),
        (f"id = {2**60 + 7}", 1),
        ("LOWER(TRIM(population)) != 'select' AND ABS(auction) < 1e1 -- the first ten", 10),
    ],
)
def test_a_condition_keeps_the_same_rows_in_every_format(where, auctions, tmp_path):
    time = pl.datetime(2024, 1, 3) + pl.duration(hours="auction")
    in_paris = time.dt.replace_time_zone("UTC").dt.convert_time_zone("Europe/Paris")
    log = LOG.with_columns(time=time, in_paris=in_paris, id=2**60 + pl.col("auction"))
    log.write_csv(tmp_path / "bids.csv")
    log.write_parquet(tmp_path / "bids.parquet")
    log.write_ndjson(tmp_path / "bids.jsonl")
    for source in (log, log.to_pandas(), *tmp_path.iterdir()):
        assert read(source, where=where).auctions == auctions, source


def test_a_run_says_when_its_condition_keeps_no_row_and_refuses_one_without_columns():
    with pytest.warns(UserWarning, match="No row of .* meets Layout.where"):
        logs.run(PLAIN, LOG, layout=logs.Layout(population="population", where="bid < 0"))
    with pytest.raises(ValueError, match="no column 'staus'"):
        logs.run(PLAIN, LOG, layout=logs.Layout(population="population", where="staus = 'void'"))


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("last", [4, 9])
def test_rows_that_a_stray_quotation_mark_swallows_are_pointed_out(line_end, last, tmp_path):
    notes = {3: '"Heavy pipe', last: 'pipe 8"'}
    rows = [f"{number}\t1.5\t{notes.get(number, 'plain')}" for number in range(10)]
    (tmp_path / "bids.tsv").write_bytes(line_end.join(["auction\tbid\tnote", *rows]).encode())
    (note,) = read(tmp_path / "bids.tsv").notes
    assert note.startswith(f"Row 5, column 'note': a quotation mark makes one cell of {last - 2} lines")
    (tmp_path / "bids.tsv").write_text('auction\tbid\tnote\n1\t2\t"two\nlines"\n')
    assert read(tmp_path / "bids.tsv").notes == []


@pytest.mark.filterwarnings("ignore:Samples for population")
def test_a_condition_is_remembered_and_a_later_log_may_lack_its_columns(tmp_path):
    found = logs.design(MIXED, logs.Layout(where="status != 'estimate'"), T=4, bootstrap=10)
    found.mechanism.save(tmp_path / "mechanism.json")
    assert json.loads((tmp_path / "mechanism.json").read_text())["version"] == 3
    mechanism = srm.load(tmp_path / "mechanism.json")
    assert logs.run(mechanism, MIXED.to_pandas(), rng=0)["rank"][0] == 0
    with pytest.warns(UserWarning, match="no column 'status'"):
        assert len(logs.run(mechanism, LOG, rng=0)) == 600


def test_the_value_that_marks_a_win_can_be_named():
    is_best = pl.col("bid") == pl.col("bid").max().over("auction")
    log = LOG.with_columns(status=pl.when(is_best).then(pl.lit("ACCEPTED")).otherwise(pl.lit("won before")))
    assert read(log, winner="status=ACCEPTED").winners == (300, 0)
    assert read(log, winner="status = won before").winners == (300, 300)
    with pytest.raises(ValueError, match="give status=MARK"):
        read(log, winner="status")


def test_dask_matches_columns_in_any_case_and_refuses_ids_that_restart(tmp_path):
    paths = [tmp_path / "first.csv", tmp_path / "second.parquet"]
    LOG[:300].rename({"bid": "Bid", "population": "POPULATION"}).write_csv(paths[0])
    LOG[300:].write_parquet(paths[1])
    found = srm.dask.design(paths, T=4, bootstrap=10)
    assert (found.bids, found.auctions, found.set_aside) == (600, 300, {})
    found = srm.dask.design(paths, logs.Layout(where="auction >= 10"), T=4, bootstrap=10)
    assert (found.bids, found.set_aside) == (580, {"rows that do not meet Layout.where": 20})
    LOG[:300].write_parquet(paths[1])
    with pytest.raises(ValueError, match="an auction has rows in two files"):
        srm.dask.design(paths)
