"""Sample files as programs export them and as people type them. Each expected value is worked out from the text."""

import bz2
import datetime as dt
import gzip
import io
import lzma
import sys
import zipfile

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lst_polling as lp
from lst_polling.errors import MissingExtraError
from lst_polling.files import unpacking
from lst_polling.files.columns import delimited


@pytest.fixture
def read(tmp_path):
    def read(content, column=None, **options):
        (tmp_path / "s").write_bytes(content.encode() if isinstance(content, str) else content)
        return lp.Empirical(file=tmp_path / "s", column=column, **options).samples.tolist()

    return read


@pytest.mark.parametrize(
    ("cell", "seconds"),
    [
        *[("40ms", 0.04), ("1.5 s", 1.5), ("250 µs", 25e-5), ("250\u03bcs", 25e-5), ("7 ns", 7e-9), ("2 min", 120)],
        *[("1,5 Sek.", 1.5), ("1.5 secs", 1.5), ("2 Hours", 7200), ("1\xa0250,5 ms", 1.2505), ("1,250.5 ms", 1.2505)],
        *[("1h2m3.5s", 3723.5), ("1m0.125s", 60.125), ("1h 30min", 5400), ("1M 2S", 62), ("1e3 ms", 1)],
        *[("PT1M2.5S", 62.5), ("P1DT1H", 90_000), ("0:01:02", 62), ("36:00:00", 129_600), ("01:02.5", 62.5)],
        *[("00:00:03,500", 3.5), ("0 days 00:00:00.750000", 0.75), ("1 day, 0:00:01", 86_401), ("3 days", 259_200)],
        *[("1.00:00:01.2500000", 86_401.25), ("2-00:00:01", 172_801), ("1分30秒", 90)],
    ],
)
def test_durations_are_read_in_seconds(read, cell, seconds):
    expected = pytest.approx([seconds, 0.002], rel=1e-15, abs=0)
    text = f"request\ttook\n1\t{cell}\n2\t2ms\n"
    assert read(text, "took") == expected
    assert read(text) == expected
    assert read(f"{cell}\n2ms\n") == expected


@pytest.mark.parametrize(
    "content",
    [
        ",took\n0,0 days 00:00:00.750000\n1,0 days 00:01:02\n2,0 days 00:00:04.500000\n",  # pandas
        ",took\n7,0.75\n3,62.0\n9,4.5\n",  # pandas, filtered
        '"","took"\n"1",0.75\n"2",62\n"3",4.5\n',  # R: write.csv
        '"";"took"\n"1";0,75\n"2";62\n"3";4,5\n',  # R: write.csv2
        '"took"\n"1"\t0.75\n"2"\t62\n"3"\t4.5\n',  # R: write.table
        " host | took \n------+------\n a    | 0.75\n b    |   62\n c    |  4.5\n(3 rows)\n\n",  # psql
        "    took     \n-------------\n 00:00:00.75\n 00:01:02\n 00:00:04.5\n(3 Zeilen)\n",
        "+------+\n| took |\n+------+\n| 0.75 |\n|   62 |\n|  4.5 |\n+------+\n",  # MySQL
        "| job | took |\n|:---|---:|\n| a | 750 ms |\n| b | 62 s |\n| c | 4.5 s |",  # Markdown
        "```csv\ntook,job\n0\xa0days\xa000:00:00.75,1\n62\xa0s,2\n4.5s,3\n```\n",
        "Table 1\r\njob;took\r\na;0s 750ms\r\nb;1m 2s\r\nc;4s 500ms\r\n;\r\n",  # Numbers
        "took\n00:00:00,750\n00:01:02,000\n00:00:04,500\n",
        "at,took\n09:59:58,0.75\n10:00:01,62\n10:00:07,4.5\n",
        "day,ip,model,took\n2024-01-01,10.0.0.1,7b,0.75\n2024-01-02,10.0.0.2,13b,62\n2024-01-03,10.0.0.1,7b,4.5\n",
        "Started,10:00:00\nhash,took\n72527d,0.75\n9b788c,62\nfe40dc,4.5\n",
        "took,unit\n0.75,s\n62,s\n4.5,sec\n",
    ],
)
def test_exports_are_read_with_and_without_the_column(read, content):
    assert read(content, "took") == read(content) == [0.75, 62, 4.5]


@pytest.mark.parametrize(
    "content",
    [
        '"host" "took"\n"1" "a b" 0.75\n"2" "c" 62\n"3" "d" 4.5\n',  # R: write.table
        "    took\n0   0.75\n1  62.00\n2   4.50\n",  # pandas: to_string
        'timeStamp,took,label,failureMessage\n1700000000123,0.75,a,\n1700000000456,62,b,"no,\nnever"\n1700000000789,4.5,a,\n',
        "job,took,note\n1,0.75,,\n2,62,slow,\n3,4.5,,\n",
    ],
)
def test_exports_are_read_with_the_column(read, content):
    assert read(content, "took") == [0.75, 62, 4.5]


@pytest.mark.parametrize(
    "content",
    [
        "job,took\n1,0.25\n2,4.5\n3,2\n",
        "status,took\n200,40ms\n404,1.5s\n200,3s\n",
        "status,took\n200,0:00:01\n200,0:00:02\n",
        "status,took\n200,1.5 MB\n404,3 kB\n",
        "request,took\n1,about 5\n2,under 3\n",
        "id,took\n17,fast\n42,slow\n",
        ",took\n4,n/a\n9,n/a\n",
        "took,timeout\n1,30s\n2,30s\n",
        "took,at\n1,10:00:00\n2,10:00:01\n",
        "request,took\n1,\n2,\n",
        "waited,took\n1s,2s\n3s,4s\n",
    ],
)
def test_a_column_is_never_guessed(read, content):
    with pytest.raises(lp.ModelError, match=r'add column; choose from .*"took"'):
        read(content)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("took\n40ms\n1.5\n", 'line 3: "1.5" has no unit'),
        ("took\n1:30\n2:15\n", r'line 2: "1:30" may be minutes and seconds, or hours and minutes; add "\(mm:ss\)"'),
        ("took\n0:00:10\n0:75:00\n", "line 3: .* more than 59"),
        ("took\n1,500 ms\n650 ms\n", 'line 2: "1,500 ms" may be 1500 or 1.500'),
        ("job;took\na;1.234e5\n", 'line 2: "1.234e5" may be 1234e5 or 1.234e5'),
        ("took\n3s\n-2s\n", "line 3: the value is -2s"),
        ("took\n3s\n-1 days +23:59:59\n", "line 3: .* is not a number or a duration"),
        ("took\n3\n5M\n", "line 3: .* only units of time"),
        ("took,unit\n40,ms\n1.5,s\n", 'line 3 has the unit "s" beside its number, and line 2 has "ms"'),
        ("job,took,note\n1,2,400,\n2,650,\n", "line 2 has 4 cells, where 3 are expected"),
        ("job,took,note\n1,3,\n2,0,25,\n", "line 3 has 4 cells"),
        ('{"took": 1.5}\n{"took": 2}\n', "it is JSON"),
    ],
)
def test_what_cannot_be_read_in_one_way_is_refused(read, content, message):
    with pytest.raises(lp.ModelError, match=message):
        read(content, "took")


def test_a_decimal_comma_is_not_taken_for_the_separator_of_spaced_columns(read):
    with pytest.raises(lp.ModelError, match="line 2 has a comma that may start decimals"):
        read("name took\nAnn 1,5\nBob 7,25\n")


@pytest.mark.parametrize("content", ["host,took\na,\nb,1.5\nc,2\n", "job,took\n1,slow\n2,1.5s\n3,2s\n"])
def test_a_spoilt_first_row_is_not_taken_for_the_header(read, content):
    for column in (None, 2):
        with pytest.raises(lp.ModelError, match="line 2"):
            read(content, column)


def test_a_header_or_the_other_rows_settle_short_clock_times(read):
    assert read("took (mm:ss)\n1:30\n") == read("took\n1:30\n1:00:00\n")[:1] == [90]
    assert read("took [hh:mm]\n1:30\n") == [5400]


@pytest.mark.parametrize(
    ("content", "column", "values", "doubt"),
    [
        ("took\n2.400\n15.000\n650\n90\n", "took", [2.4, 15, 650, 90], 'line 2: "2.400" .* may be 2400; .*decimal'),
        ("job\ttook\na\t2.400\nb\t15.250\n", "took", [2.4, 15.25], "may be 2400"),
        ("job;took\na;2,400\nb;650\n", "took", [2.4, 650], "may be 2400"),
        ("job,took,note\n1,2,400\n2,650\n", "took", [2, 650], "line 2: .* may be the start of 2,400"),
        ("0\n0.5\n2.0\n", None, [0, 0.5, 2], "line 1: .* may be a header"),
        ("took\n2\n3\n4\n9\n", None, [2, 3, 4, 9], "line 5: .* is the sum of the rows above"),
        ("job,took\n1,2.5\n2,2\n3,3\nYht.,19.5\n", "took", [2.5, 2, 3, 19.5], "line 5: .* looks like one of totals"),
    ],
)
def test_a_doubtful_reading_gets_a_warning(read, content, column, values, doubt):
    with pytest.warns(UserWarning, match=doubt):
        assert read(content, column) == values


def test_what_shows_its_decimal_mark_gets_no_warning(read):
    assert read("took\n2.400\n0.650\n") == [2.4, 0.65]
    assert read("took\n2.718\n3.140\n") == [2.718, 3.14]
    assert read("took\n2.718,\n3.140,\n", "took") == [2.718, 3.14]
    assert read("Ann 1,5\nBob 7,25\n", 2, decimal=",") == [1.5, 7.25]
    assert read("job,took\na,2.400\nb,1.650\n") == read("took\n2.400\n1.650\n", decimal=".") == [2.4, 1.65]
    assert read("took\n2.400\n15.000\n650\n", decimal=",") == [2400, 15_000, 650]
    assert read('took\n"1,23,456.5"\n12\n') == [123_456.5, 12]


@pytest.mark.parametrize(
    ("content", "line"),
    [
        ("job,host,took\n1,x,2.0\n2,y,0.25\n3,x,4.5\n,,6.75\n", 5),
        ("job,took\n1,2.0\n2,0.25\n3,4.5\nTotal (3 jobs),6.75\nMin,0.25\nMax,4.5\nStdev,2.13\n", 5),
        ("job,took\n1,2.0\n2,0.25\n3,4.5\nPienin,0.25\nKaikki,6.75\n", 6),
        ("day,took\nMon,2.0\nMon,0.25\nMon Total,2.25\nTue,4.5\nTue Total,4.5\n", 4),
        ("day,took\nma,2.0\nma,0.25\nma kaikki,2.25\nti,4.5\nti kaikki,4.5\n", 4),
        ("day,took\nma,2\nma,0.25\nma,4.5\nväli,6.75\nti,4.5\nti,1.25\nti,3\nväli,8.75\nkaikki,15.5\n", 5),
        ("day,took\nma,4.5\nma yht,4.5\nti,2\nti,0.25\nti yht,2.25\n", 6),
        ("took\n2.0\n0.25\n4.5\n1.5\n\n8.25\n", 7),
        ("took\n2.0\n0.25\n4.5\n1.5\n8.25\n", 6),
        ("took\n2\n3\n4\n-----\n9\n", 6),
        ("who,took\nann,1\nbob,2\ncy,3\n合計,6\n", 5),
        ("who,took\nann,2.0\nbob,0.25\ncy,4.5\njumla,6.75\n", 5),
        ("job;took\n1;0,33\n2;0,33\n3;0,33\n;1,00\n", 5),  # rounded after it was summed
        ("job,took\n1,0:00:40\n2,0:00:50\n,0:01:30\n", 4),
        ("job,took\nkaikki,6.75\n1,2.0\n2,0.25\n3,4.5\n", 2),
        ("row,took\nMon,2.25\n1,2.0\n2,0.25\nTue,5.5\n3,4.5\n4,1\nx,7.75\n", 5),  # a pivot table
        ("job,took\n1,2.0\n2,0.25\n3,4.5\nKeskiarvo,2.25\n", 5),
        ("job,took\n1,2.0\n2,0.25\n3,4.5\np99,4.45\n", 5),
        ("label,took\nlogin,120\nsearch,340\nTOTAL,230\n", 4),  # JMeter's summary, which has a mean
    ],
)
def test_totals_are_refused_whatever_their_label(read, content, line):
    for column in ("took", None):
        with pytest.raises(lp.ModelError, match=f"line {line} is a summary"):
            read(content, column)


@pytest.mark.parametrize(
    ("content", "line"),
    [
        ("took\n1\n1\n1\n1\n1\n5\n", 7),
        ("took\n5\n4\n\n9\n", 5),
        ("day,took\nma,4\nma,2\nma,2\nkaikki,8\n", 5),
        ("took\n1.37\n2.45\n3.82\n", 4),
        ("took\n6.75\n2\n0.25\n4.5\n", 2),
        ("took\n2\n0.25\n4.5\n6.75\n2.25\n", 5),  # the mean follows
        ("took\n2\n0.25\n2.25\n4.5\n1.25\n5.75\n8\n", 4),  # subtotals and a grand total
        ("day,took\nma,2.0\nma,0.25\nväli,2.25\nti,4.5\nti,1.25\nväli,5.75\nkaikki,8\n", 4),
        ("day,took\nma,2.0\nma,0.25\nväli,2.25\nti,4.5\nväli,4.5\n", 4),
        ("job,took\n1,1\n2,2\n3,3\nkaikki,6\n4,2\n", 5),
        ("took\n" + "1\n2\n4\n" * 7 + "49\n" + "3\n5\n" * 9, 23),  # more samples were appended
    ],
)
def test_a_sum_that_may_be_a_total_is_kept_with_a_warning(read, content, line):
    with pytest.warns(UserWarning, match=f"line {line}: .* is the sum of the rows .*; remove all totals"):
        assert read(content, "took") == [float(row.split(",")[-1]) for row in content.split()[1:]]


@pytest.mark.parametrize("group", [3, 40, 3000])
def test_unlabelled_subtotals_are_found_in_a_long_file(read, group):
    rows = np.random.default_rng(group).exponential(1, (5, group)).round(3)
    cells = [f"{value:.3f}" for row in rows for value in [*row, row.sum()]]
    with pytest.raises(lp.ModelError, match=f"line {group + 2} is a summary"):
        read("\n".join(["took", *cells]))


@pytest.mark.parametrize(
    "values",
    [
        *[[1, 1, 2], [1, 2, 3], [1, 2, 3, 6], [10, 20, 30, 60], [0.5, 1, 1.5], [2, 2], [0, 0, 0], [0, 5, 5]],
        *[[1, 1, 1, 3], [1, 1, 2, 3, 5, 8, 13], [2**k for k in range(14)], [2**k for k in range(14, 0, -1)]],
        *[[1, 1, 2, 4, 8, 16, 32, 64], [13, 30, 43] * 50 + [7], [6, 3, 2, 1]],
    ],
)
def test_data_that_add_up_by_chance_stay_data(read, values):
    assert read("\n".join(["took", *map(str, values)])) == values
    assert read("\n".join(["job,host,took", *(f"{k},h{k % 2},{x}" for k, x in enumerate(values))]), "took") == values


def test_random_samples_are_not_taken_for_totals(read):
    rng = np.random.default_rng(0)
    for _ in range(150):
        values = rng.lognormal(0, 1.5, rng.integers(12, 60)).round(rng.integers(0, 3)).tolist()
        hosts = rng.choice(["alpha", "beta", "max", ""], len(values))
        assert read("host,took\n" + "".join(f"{h},{x}\n" for h, x in zip(hosts, values, strict=True))) == values


def test_saved_samples_are_never_taken_for_totals_or_thousands(tmp_path):
    jobs = lp.Empirical([*[1.125] * 101, 113.625])
    system = lp.PollingSystem([lp.Queue("a", lp.CompoundPoisson(0.01, jobs), "gated", 1)])
    lp.save(system, tmp_path / "m.toml")
    assert lp.load(tmp_path / "m.toml") == system


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.lists(st.timedeltas(dt.timedelta(0), dt.timedelta(days=900)), min_size=1, max_size=2))
def test_pythons_durations_are_read_back(tmp_path_factory, durations):
    (path := tmp_path_factory.getbasetemp() / "durations.csv").write_text("took\n" + "\n".join(map(str, durations)))
    expected = [duration.total_seconds() for duration in durations]
    assert lp.Empirical(file=path, column="took").samples == pytest.approx(expected, rel=1e-15, abs=0)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "cp1252"])
def test_the_ends_of_chunks_and_blocks_do_not_matter(read, monkeypatch, encoding):
    text = 'took;note\r\n1,5 s;"two\r\nlines"\r\n\r\n' + "250 µs;x\r\n2 s;y\r\n" * 4
    monkeypatch.setattr(delimited, "BLOCK_ROWS", 3)
    for size in range(4, 12):
        monkeypatch.setattr(unpacking, "CHUNK_BYTES", size)
        assert read(text.encode(encoding), "took") == [1.5, *[25e-5, 2] * 4]
        with pytest.raises(lp.ModelError, match='line 13: "x"'):
            read((text + "x;y").encode(encoding), "took")


def zipped(data, *more):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name in ("s.csv", *more):
            archive.writestr(name, data)
    return buffer.getvalue()


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress, zipped])
def test_compressed_files(read, monkeypatch, pack):
    packed = pack(("took\n" + "0,5\n" * 5000).encode("utf-16"))
    assert read(packed) == [0.5] * 5000
    with pytest.raises(lp.ModelError, match="damaged or cut short"):
        read(packed[:-12])
    monkeypatch.setattr(lp.limits, "SAMPLE_BYTES", 10_000)
    with pytest.raises(lp.ModelError, match="unpacked, it is larger than the limit"):
        read(packed)


def test_an_archive_of_several_files_is_refused(read):
    with pytest.raises(lp.ModelError, match="archive of 2 files"):
        read(zipped("1\n2\n", "other.csv"))


def workbook(**sheets):
    book = pytest.importorskip("openpyxl").Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def test_workbooks(read):
    rows = [["Measured in May"], [], [None, "job", "took"], [None, "a", 1.125], [None, "b", 650, "a note"], []]
    book = workbook(About=[["Exported by Numbers"]], May=rows)
    assert read(book) == read(book, "took") == read(book, 3) == read(book, "took", decimal=",") == [1.125, 650]
    durations = [["n", "took"], [1, dt.timedelta(hours=25)], [2, dt.time(0, 1, 2, 500_000)], [3, "40 ms"]]
    assert read(workbook(Data=durations)) == [90_000, 62.5, 0.04]
    two = workbook(May=rows, June=durations)
    assert read(two, "took", sheet="may") == read(two, "took", sheet=2) == [1.125, 650]
    for content, options, message in [
        (two, {}, 'add sheet; choose from "May", "June"'),
        (two, {"sheet": "Juni"}, 'no sheet "Juni"; did you mean "June"'),
        ("took\n1\n", {"sheet": 1}, "has no sheets"),
        (workbook(Data=[["size"], [1]]), {}, 'line 1 has no column "took"'),
        (workbook(Data=[["took"], [1], ["#DIV/0!"]]), {}, 'line 3: "#DIV/0!" is not a number'),
        (workbook(Data=[["took"], [1], [True]]), {}, 'line 3: "True" is not a number'),
        (workbook(Data=[["took"], [2], [3], [4], [], [9]]), {}, "line 6 is a summary"),
        (zipped("<", "[Content_Types].xml", "xl/workbook.xml"), {}, "not a valid xlsx workbook"),
    ]:
        with pytest.raises(lp.ModelError, match=message):
            read(content, "took", **options)


def parquet(**columns):
    arrow = pytest.importorskip("pyarrow")
    pytest.importorskip("pyarrow.parquet").write_table(arrow.table(columns), buffer := io.BytesIO())
    return buffer.getvalue()


def test_parquet_files(read):
    values = [1.125, 650, 1e-7, 0.1 + 0.2]
    file = parquet(tags=[["a"]] * 4, took=values, __index_level_0__=[3, 5, 8, 9])
    assert read(file) == read(file, "Took") == read(file, 2) == read(file, "took", decimal=",") == values
    assert read(parquet(job=[1, 2], took=np.array([40, 1500], "m8[ms]"))) == [0.04, 1.5]
    for content, column, message in [
        (parquet(job=[1, 2], took=[3, 4]), None, "add column"),
        (file, "size", 'it has no column "size"'),
        (parquet(took=[1.0, None]), "took", "line 2 has no value"),
        (parquet(took=[1.0, np.nan]), "took", 'line 2: "nan" is not a number'),
        (file[:-20], "took", "not a valid Parquet file"),
    ]:
        with pytest.raises(lp.ModelError, match=message):
            read(content, column)


def test_the_size_limit_holds_for_unpacked_workbooks_and_parquet_files(read, monkeypatch):
    files = workbook(Data=[[1]] * 2000), parquet(took=np.ones(20_000))
    monkeypatch.setattr(lp.limits, "SAMPLE_BYTES", max(map(len, files)))
    for content in files:
        with pytest.raises(lp.ModelError, match="unpacked, it is larger than the limit"):
            read(content)


@pytest.mark.parametrize(
    ("content", "module", "extra"),
    [(zipped("", "[Content_Types].xml", "xl/workbook.xml"), "openpyxl", "excel"), (b"PAR1", "pyarrow", "parquet")],
    ids=["xlsx", "parquet"],
)
def test_a_missing_extra_says_what_to_install(read, monkeypatch, content, module, extra):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(MissingExtraError, match=f'"{extra}".*pip install {module}'):
        read(content)
