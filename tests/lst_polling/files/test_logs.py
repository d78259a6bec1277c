"""Reading logs. Expected times come from `datetime`, or are worked out from the text."""

import datetime as dt
import gzip
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lst_polling import Log, ModelError, read_log


@pytest.fixture
def write(tmp_path):
    def write(content, name="log.csv"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return write


@pytest.fixture
def times(write):
    def times(*cells, header="at", **options):
        path = write(f"{header}\tqueue\n" + "".join(f"{cell}\ta\n" for cell in cells))
        return read_log(path, **{"time": header} | options).times.tolist()

    return times


@pytest.mark.parametrize(
    "cell",
    [
        *["2023-11-16T18:17:03Z", "2023-11-16 19:17:03+01:00", "2023-11-16 19:17:03+01", "2023-11-16T12:47:03-0530"],
        *["2023-11-16 18:17:03.0000000", "2023-11-16 18:17:03,000", "2023/11/16 18:17:03", "2023.11.16. 18:17:03"],
        *["2023-11-16 10:17:03 PST", "2023-11-16 19:17:03 CET", "2023-11-16 11:17:03 -0700 MST", "2023-11-16_18-17-03"],
        *["2023-11-16T19:17:03+01:00[Europe/Paris]", "2023-11-16 13:17:03 America/New_York", "20231116T181703Z"],
        *["20231116-18:17:03.000", "16/11/2023 18:17:03", "11/16/2023 6:17:03 PM", "11/16/23, 6:17:03\u202fpm"],
        *["16.11.2023 18:17:03", "16.11.2023 klo 18.17.03", "16-11-2023 18:17:03", "16/11/2023 6:17:03 p. m."],
        *["[16/Nov/2023:19:17:03 +0100]", "Thu, 16 Nov 2023 18:17:03 GMT", "Thu Nov 16 18:17:03 UTC 2023"],
        *["Nov 16, 2023 @ 18:17:03.000", "November 16th, 2023 at 6:17:03 PM", "16-NOV-23 06.17.03.000000 PM"],
        *["Thu Nov 16 2023 19:17:03 GMT+0100 (Central European Standard Time)", "16 de noviembre de 2023 18:17:03"],
        *["Donnerstag, 16. November 2023 um 18:17:03", "jeu. 16 nov. 2023 à 18:17:03", "2023年11月16日 18時17分03秒"],
        *["2023. 11. 16. 오후 6:17:03", "2023/11/16 下午6:17:03", "20231116181703", "20231116181703000"],
        *["1700158623", "1700158623.0", "1700158623000", "1700158623000000", "1700158623000000000", "1.700158623e9"],
    ],
)
def test_each_spelling_gives_the_same_instant(write, cell):
    files = [write("at\n2023-11-15 00:00:00Z\n", "midnight.csv"), write(f"at\tqueue\n{cell}\ta\n")]
    assert read_log(files, time="at", zone="UTC").times.tolist() == [0, 86_400 + 18 * 3600 + 17 * 60 + 3]


@settings(derandomize=True, deadline=None, max_examples=60)
@given(
    st.lists(st.datetimes(dt.datetime(1970, 1, 2), dt.datetime(2068, 1, 1)), min_size=1, max_size=5),
    st.sampled_from(["%Y-%m-%dT%H:%M:%S.%f%z", "%d/%b/%Y:%H:%M:%S.%f %z", "%A, %B %d, %y %I:%M:%S.%f %p %z"]),
    st.sampled_from(["UTC", "Europe/Berlin", "America/St_Johns", "Asia/Kolkata"]),
)
def test_what_strftime_writes_is_read_back(tmp_path_factory, moments, spelling, zone):
    local = [moment.replace(tzinfo=dt.UTC).astimezone(ZoneInfo(zone)) for moment in moments]
    path = tmp_path_factory.getbasetemp() / "stamps.csv"
    path.write_text("at\n" + "".join(f'"{moment:{spelling}}"\n' for moment in local))
    expected = sorted((moment - min(moments)).total_seconds() for moment in moments)
    assert read_log(path, time="at").times == pytest.approx(expected, rel=1e-15, abs=1e-15)


def test_nanoseconds_are_kept(times):
    expected = pytest.approx([0, 7e-9], rel=1e-6, abs=0)
    assert times("1700158623000000008", "1700158623000000001") == expected
    assert times("1700158623.000000008", "1700158623.000000001") == expected
    assert times("2023-11-16 18:17:03.000000008", "2023-11-16 18:17:03.000000001") == expected


def test_numbers_durations_and_clock_times(times):
    assert times("7,5", "-2", "10") == [0, 9.5, 12]
    assert times("1.5s", "0:01:00") == [0, 58.5]
    assert times("11:59:59 AM", "12:00:01 PM") == times("11:59:59", "12:00:01") == [0, 2]
    assert times("Feb 28 23:59:59", "Mar  1 00:00:01") == [0, 2]
    assert times("Feb 29 00:00:00", "Mar  1 00:00:00") == [0, 86_400]
    assert times("45246.25", "45246.75", time={"at": 86_400}) == [0, 43_200]
    assert times("1700000000000", "1700000000500", time={"at": 1}) == [0, 500]
    assert times("20231116", "20231399") == [0, 283]


def test_the_whole_column_settles_the_order_of_day_and_month(times):
    assert times("01/02/2024 10:00", "13/02/2024 10:00") == [0, 12 * 86_400]
    assert times("02/01/2024 10:00", "02/13/2024 10:00") == [0, 12 * 86_400]
    assert times("01.02.2024", "02.02.2024") == times("01/02/2024", "02/02/2024", date_order="dmy") == [0, 86_400]
    assert times("01/02/2024", "02/02/2024", date_order="MDY") == [0, 31 * 86_400]
    assert times("23/11/16", "23/11/17", date_order="ymd") == times("16/11/23", "17/11/23") == [0, 86_400]


def test_a_zone_accounts_for_summer_time(times):
    stamps = "2024-03-31 01:59:00", "2024-03-31 03:01:00"
    assert times(*stamps, zone="Europe/Berlin") == times(f"{stamps[0]} CET", f"{stamps[1]} CEST") == [0, 120]
    assert times("2024-03-10 01:59 CST", "2024-03-10 03:01 CDT", zone="America/Chicago") == [0, 120]


@pytest.mark.parametrize(
    "cells",
    [("23:59:58", "00:00:01"), ("00:00:01", "23:59:58"), ("59:58.5", "00:01.5"), ("Dec 31 23:59:58", "Jan 1 0:00:01")],
)
def test_a_clock_that_starts_again_gets_a_warning(times, cells):
    with pytest.warns(UserWarning, match="was taken to run over"):
        assert times(*cells, cells[0]) in ([0, 0, 3], [0, 3, 3])


@pytest.mark.parametrize(
    ("cells", "options", "message"),
    [
        (["02/02/2024 10:00", "01/02/2024 10:00"], {}, 'line 3: .* ambiguous date; .*date_order = "dmy" .*"mdy"'),
        (["23/11/16 10:00", "23/11/17 10:00"], {}, 'ambiguous date; .*"ymd"'),
        (
            ["13/02/2024", "14/02/2024", "02/15/2024"],
            {},
            "line 4: .* not a date and time that exists with the day first",
        ),
        (["2023-02-28", "2023-02-29"], {}, "line 3: .* not a date and time that exists"),
        (["2023-02-28 24:00", "2023-02-28 24:01"], {}, "line 3: .* not a date and time that exists"),
        (["2023-02-28 10:00Z", "2023-02-28 11:00"], {}, "line 3: .* cannot be compared .* name the local zone"),
        (["2023-02-28 10:00", "11:00:00"], {}, "line 3: .* write them all in full"),
        (["2023-02-28 10:00", "yesterday"], {}, 'line 3: "yesterday" is not a time'),
        (["2023-02-28 10:00", ""], {}, 'line 3 has no value in the column "at"'),
        (["2024-10-27 02:30"], {"zone": "Europe/Berlin"}, "line 2: .* occurs twice in Europe/Berlin"),
        ([f"{hour % 24}:00:00" for hour in range(40)], {}, "line 26: .* add full dates if the log runs over midnight"),
        (["1"], {"zone": "Mars/Olympus"}, 'no zone "Mars/Olympus"'),
        (["1"], {"date_order": "day"}, 'date_order "day"; choose from "dmy"'),
        (["1"], {"time_unit": "slots"}, 'time_unit "slots"'),
        (["1"], {"time": "when"}, 'line 1 has no column "when"; choose from "at", "queue"'),
        (["1"], {"queue": "queu"}, 'no column "queu"; did you mean "queue"'),
        (["1"], {"size": 3}, "no column 3"),
        (["1"], {"size": {"at": -1}}, "must be a positive number"),
        (["1"], {"time": None}, "must be a name in quotes, or a position"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_named(times, cells, options, message):
    with pytest.raises(ModelError, match=message):
        times(*cells, **options)


def test_rows_are_sorted_with_their_queues_and_sizes(write):
    path = write(gzip.compress("Export\n\nAt;Port;Größe\n3,5;p10;1,5\n1;p2;2\n2;p10;0,25\n".encode("cp1252")))
    for columns in ({"time": "at", "queue": "port", "size": "größe"}, {"time": 1, "queue": 2, "size": 3}):
        log = read_log(path, **columns)
        assert log.names == ("p2", "p10")
        assert [log.times.tolist(), log.queues.tolist(), log.sizes.tolist()] == [[0, 1, 2.5], [0, 1, 1], [2, 0.25, 1.5]]
        assert log.time_unit is None


def test_one_file_for_each_queue_and_sizes_from_several_columns(write):
    code = write("at,in,out\n2023-11-16 18:17:03.5,1000,10\n2023-11-16 18:17:05,3000,30\n", "code.csv")
    chat = write("out;in;at\n40;500;16.11.2023 18:17:01\n", "chat.csv")
    log = read_log({"z": code, "a": [chat]}, time="at", size={"in": 0.001, "out": 0.05})
    assert (log.names, log.times.tolist(), log.queues.tolist()) == (("z", "a"), [0, 2.5, 4], [1, 0, 0])
    assert log.sizes == pytest.approx([2.5, 1.5, 4.5], rel=1e-15, abs=0)
    plain = read_log([code, chat], time="at")
    assert (plain.names, plain.sizes, plain.time_unit) == (("code", "chat"), None, "s")
    with pytest.raises(ModelError, match=r"code\.csv has dates without a zone, and .*log\.csv has dates with a zone"):
        read_log([code, write("at\n1700158623\n")], time="at")


def test_files_of_different_periods_get_a_warning(write):
    files = [write("at\n" + "\n".join(map(str, range(start, start + 60))), f"{start}.csv") for start in (0, 3600)]
    with pytest.warns(UserWarning, match="cover only 2%"):
        read_log(files, time="at")


def test_a_date_and_a_time_in_two_columns(write):
    path = write("date time path\n2023-11-16 23:59:59 /a\n2023-11-17 00:00:01 /b\n")
    assert read_log(path, time=["date", "time"], queue="path").times.tolist() == [0, 2]


def test_times_and_sizes_come_in_one_unit(write):
    path = write("timeStamp,took_ms,waited\n1700158623000,40,1s\n1700158623250,60,2s\n")
    log = read_log(path, time="timeStamp", size="took_ms", time_unit="ms")
    assert (log.times.tolist(), log.sizes.tolist(), log.time_unit) == ([0, 250], [40, 60], "ms")
    assert read_log(path, time="timeStamp", size="waited", time_unit="ms").sizes.tolist() == [1000, 2000]
    assert read_log(path, time="timeStamp", size={"took_ms": 0.001}).sizes.tolist() == [0.04, 0.06]
    with pytest.warns(UserWarning, match='"took_ms" were taken to be in s.* the factor 0.001'):
        read_log(path, time="timeStamp", size="took_ms")
    with pytest.warns(UserWarning, match="was read as us since 1970; if it is a plain number of ns"):
        read_log(write("uptime_ns\n1500000000000000\n"), time="uptime_ns")


def test_a_spreadsheets_date_that_lost_its_format_gets_a_warning(times):
    with pytest.warns(UserWarning, match="spreadsheet's date, give the column the factor 86400"):
        times("45365.3750115741", "45365.5417476852")
    assert times("45365.375", "45366.5") == [0, 1.125]


def test_a_stray_byte_does_not_split_a_queue(write):
    rows = "at,q,note\n1,café,\n2,café,\n".encode()
    assert read_log(write(rows + b"3,b,\xe9\n"), time="at", queue="q").names == ("b", "café")
    with pytest.raises(ModelError, match=r"line 4: .* damaged letter"):
        read_log(write(rows + b"3,caf\xe9,\n"), time="at", queue="q")


def test_sizes_that_add_up_by_chance_stay_data(write):
    path = write("at,q,took\n1,a,2\n2,a,0.25\n4,a,4.5\n5,b,6.75\n")
    assert len(read_log(path, time="at", queue="q", size="took")) == 4


def test_totals_and_missing_queues_are_refused(write):
    with pytest.raises(ModelError, match="line 5 is a summary"):
        read_log(write("at,q,took\n1,a,2\n2,a,0.25\n4,a,4.5\n7,Summe,6.75\n"), time="at", queue="q", size="took")
    with pytest.raises(ModelError, match="line 3 has no queue"):
        read_log(write("at,q\n1,a\n2,\n"), time="at", queue="q")


@pytest.mark.parametrize("suffix", ["csv", "csv.gz", "xlsx", "parquet"])
def test_what_pandas_writes_is_read_back(tmp_path, suffix):
    pandas = pytest.importorskip("pandas")
    pytest.importorskip("openpyxl")
    pytest.importorskip("pyarrow")
    at = pandas.Timestamp("2024-03-31 00:59:58", tz="UTC") + pandas.to_timedelta([0, 1.5, 2, 4], unit="s")
    at = at.tz_localize(None) if suffix == "xlsx" else at.tz_convert("Europe/Berlin")
    frame = pandas.DataFrame({"at": at, "queue": pandas.Categorical([7, 12, 7, 7]), "took": [1.125, 3, 0.5, 2]})
    writer = {"xlsx": frame.to_excel, "parquet": frame.to_parquet}.get(suffix, frame.to_csv)
    writer(path := tmp_path / f"log.{suffix}")
    log = read_log(path, time="at", queue="queue", size="took")
    assert (log.names, log.queues.tolist()) == (("7", "12"), [0, 1, 0, 0])
    assert (log.times.tolist(), log.sizes.tolist()) == ([0, 1.5, 2, 4], [1.125, 3, 0.5, 2])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([], []), "times is"),
        (([0, np.nan], ["a", "a"]), "times is"),
        (([0, 1], ["a"]), "2 times and 1 queues"),
        (([0, 1], ["a", "a"], [1, -1]), "sizes has -1"),
    ],
)
def test_arrays_are_checked(arguments, message):
    with pytest.raises(ModelError, match=message):
        Log(*arguments)


@pytest.mark.parametrize(("encoding", "name"), [("cp1251", "Били Горену"), ("gbk", "狡粪捷菊")])
def test_names_in_a_guessed_code_page_get_a_warning(write, monkeypatch, encoding, name):
    monkeypatch.setattr("locale.getencoding", lambda: "utf-8")  # on Windows, the machine's own code page is taken
    path = write(("at,q\n0,a\n" + "".join(f"{k},{name}\n" for k in range(1, 11))).encode(encoding))
    with pytest.warns(UserWarning, match=r"log\.csv: line 3: .*code page.*save the file as UTF-8"):
        log = read_log(path, time="at", queue="q")
    assert np.bincount(log.queues).tolist() == [1, 10]


@pytest.mark.parametrize(
    ("text", "column", "names"),
    [
        ("at,q,note\n0,a,Били Горену\n1,b,\n", "q", ("a", "b")),
        ("at,Очередь\n0,Били\n1,b\n", "Очередь", ("b", "Били")),
    ],
)
def test_a_code_page_that_is_shown_or_does_not_matter_gets_no_warning(write, text, column, names):
    assert read_log(write(text.encode("cp1251")), time="at", queue=column).names == names


@pytest.mark.parametrize("other", ["CHAT", "chat.", "\uff43\uff48\uff41\uff54"])
def test_queues_that_are_spelt_almost_alike_get_a_warning(write, other):
    files = [write("at,q\n0,chat\n1,code\n"), write(f"at,q\n2,{other}\n", "later.csv")]
    with pytest.warns(UserWarning, match="read as two queues"):
        assert set(read_log(files, time="at", queue="q").names) == {"chat", "code", other}
