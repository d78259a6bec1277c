import csv
import io
import itertools
import re

import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from lst_polling import ModelError, limits
from lst_polling.files.samples import read_samples

VALUES = [0.5, 1250.25, 3.0]


@pytest.fixture
def read(tmp_path):
    def read(content, column=None, decimal=None):
        (tmp_path / "s.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        return read_samples(tmp_path / "s.csv", column, decimal).tolist()

    return read


@pytest.mark.parametrize(
    ("content", "columns"),
    [
        ("id,size\n1,0.5\n2,1250.25\n3,3", ["size", " SIZE ", 2]),
        ("id;size\r\n1;0,5\r\n2;1250,25\r\n3;3\r\n", ["size", 2]),
        ("sep=;\nid;size;\n1;0,5;\n2;1.250,25;\n3;3;\n;;\n", ["size", 2]),
        ("id\t Size \r1\t0,5\r\r2\t1 250,25\r3\t3\r", ["size", 2]),
        ('"who","size"\n"a, b","0.5"\n"two\nlines","1,250.25"\n"c",3\n', ["size", 2, None]),
        ("Sizes, measured in 2024\n\nwho,size\na,0.5\n,\nb,1250.25\nc,3\n", ["size", 2, None]),
        ("size\nwho;size\na;0,5\nb;1250,25\nc;3\n", ["size", 2]),
        ("Export,2024\nwho,size\na,0.5\nb,1250.25\nc,3\n", ["size"]),
        ("size\n0,5\n1250,25\n3,0\n", ["size", 1, None]),
        ("0,5\n1250,25\n3\n", [1, None]),
        ("0.5\n1250.25\n3\n", [1, None]),
        ("a,0.5\nb,1250.25\nc,3\n", [2, None]),
        ("1;0,5\n2;1250,25\n3;3\n", [2]),
        ("# id size\n1.0e+00 5.0e-01\n2.0e+00 1.25025e+03\n3.0e+00 3.0e+00\n", ["size", 2]),
        (",size\n0,0.5\n1,1250.25\n2,3.0\n", ["size", 2, None]),
        (",0\n0,0.5\n1,1250.25\n2,3.0\n", ["0", 2]),
        ("Size, bytes\n.5\n+1250.25\n3.\n\x1a", ["size, bytes", None]),
        ("size,Size\n1,0.5\n1,1250.25\n1,3\n", ["Size"]),
    ],
)
def test_forms_of_one_column(read, content, columns):
    assert [read(content, column) for column in columns] == [VALUES] * len(columns)


@pytest.mark.parametrize(
    ("encoding", "name"),
    [("utf-8-sig", "Größe"), ("utf-16", "Größe"), ("cp850", "Größe"), ("cp1251", "Размер"), ("cp932", "サイズ")],
)
def test_the_column_is_found_in_any_encoding(read, encoding, name):
    assert read(f"{name};id\n0,5;1\n1250,25;2\n3;3\n".encode(encoding), name.lower()) == VALUES


@pytest.mark.parametrize(
    ("content", "column", "message"),
    [
        ("id,size\n1,2\n2,\n3,4", "size", "line 3 has no value"),
        ("id,size\n1,2\n\n2,n/a", "size", 'line 4: "n/a" is not a number'),
        ("size\n1\nnan", "size", 'line 3: "nan" is not a number'),
        ("size\n1\n1_0", "size", 'line 3: "1_0" is not a number'),
        ("size\n1\n-2", "size", "line 3: the value is -2"),
        ("size\n1\n1e999", "size", "line 3: the value is 1e999"),
        ("#N/A\n1\n2", None, 'line 1: "#N/A" is not a number'),
        ("size\nabout 5\n1\n2", None, 'line 2: "about 5" is not a number'),
        ("1,\n2,5\n", 2, "line 1 has no value"),
        ("1;3;2,5\n2;;3,5\n3;4;1,5", 2, "line 2 has no value"),
        ("a,b\n1,2\n2,3\n3,4", "2", 'line 1 has no column "2"'),
        ("1;50\n2;30\n", "1", "not in quotes"),
        ("1\n2\nsize\n3", "size", "line 1 has numbers above the header"),
        ("12 kB\n3 MB\n", 1, 'line 2 has the unit "MB"'),
        ("0.5\n1.5\n", "size", "line 1 starts the data without a header"),
        ("id,size\n1,2\n2,3,5", "size", "line 3 has 3 cells"),
        ("id,size\n1,2\n2,3\nTotal,5", "size", "line 4 is a summary"),
        ('size,note\n1,"a\n2,b\n3,c', "size", "line 2 opens a quote"),
        ('size\n"4,808"\n110', "size", 'line 2: "4,808" may be 4808 or 4.808'),
        ("id;size\n1;110\n2;4.808", "size", 'line 3: "4.808" may be 4808 or 4.808'),
        ("size\n1.234\n2,5\n", "size", 'line 2: "1.234" may be'),
        ("size\n1.5\n2.5\n2,5\n", "size", 'line 4: "2,5" is not a number with the decimal mark "."'),
        ("1,5\n2,25\n", None, "line 1: .* one number or several columns"),
        ("1,5\n2,25\n", 1, "line 1: .* one number or several columns"),
        ("id,size\n1,5\n2,25\n", None, 'line 1: .* choose from "id", "size"'),
        ("id;size\n1;5\n", "sise", 'line 1 has no column "sise"; did you mean "size"'),
        ("size\n5\n", "weight", 'line 1 has no column "weight"'),
        ("1;5\n2;6\n", "size", "line 1 starts the data without a header"),
        ("size,size\n1,5\n", "size", "line 1 has 2 columns named"),
        ("id,size\n1,5\n", 3, "no number in column 3"),
        ("size\n", "size", "no samples"),
        (" \n", "size", "it is empty"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_named(read, tmp_path, content, column, message):
    with pytest.raises(ModelError, match=re.escape(str(tmp_path / "s.csv")) + ": .*" + message):
        read(content, column)


def test_decimal_settles_what_is_ambiguous(read):
    assert read("size\n4,808\n110", "size", ".") == read("a;size\n1;4.808\n2;110", "size", ",") == [4808, 110]
    assert read("1,5\n2,25\n", None, ",") == read("1,5\n2,25\n", 1, ",") == [1.5, 2.25]
    assert read("1,5\n2,25\n", 1, ".") == [1, 2]


def test_a_fault_far_down_is_found(read):
    with pytest.raises(ModelError, match='line 5002: "x"'):
        read("size\n" + "1.5\n" * 5000 + "x\n", "size")


@pytest.mark.parametrize("limit", ["SAMPLE_BYTES", "SAMPLE_LINES", "SAMPLE_LINE_LENGTH"])
def test_limits(read, monkeypatch, limit):
    monkeypatch.setattr(limits, limit, 3)
    with pytest.raises(ModelError, match="the limit of"):
        read("size\n1\n2\n3\n4\n", "size")


def test_a_sample_that_repeats_the_one_before_a_zero_is_no_total(read):
    assert read("id,size,note\n0,1,\n1,1,\n2,0,1\n3,1,1\n4,1,\n", "size") == [1, 1, 0, 1, 1]
    assert read("size,note\n1,\n1,\n0,a\n1,a\n1,\n", "size") == [1, 1, 0, 1, 1]


def adds_up(sizes):
    """Whether one of them is about the sum of several others in a row, and so may rightly be taken for a total."""
    for start, stop in itertools.combinations(range(len(sizes) + 1), 2):
        run, others = sizes[start:stop], sizes[:start] + sizes[stop:]
        if sum(x > 0 for x in run) > 1 and any(abs(x - sum(run)) <= 0.04 * x for x in others):
            return True
    return False


@pytest.mark.filterwarnings("ignore:.*its row looks like one of totals")  # as a large last one without a note does
@settings(derandomize=True, deadline=None, max_examples=300)
@given(
    st.lists(st.tuples(st.floats(0, 1e30), st.text('ab 1,;\t"|', max_size=5)), min_size=1, max_size=6),
    st.sampled_from([",.", ",,", ";.", ";,", "\t.", "\t,", "|."]),
    st.sampled_from(["", "Sizes; run 7, of 2024\n\n"]),
    st.permutations([0, 1, 2]),
)
def test_whatever_a_csv_writer_writes_is_read_back(tmp_path_factory, rows, marks, title, order):
    assume(not adds_up([x for x, _ in rows]))
    stream = io.StringIO()
    table = [("id", "size", "note"), *((k, f"{x:.16e}".replace(".", marks[1]), n) for k, (x, n) in enumerate(rows))]
    csv.writer(stream, delimiter=marks[0]).writerows([row[j] for j in order] for row in table)
    (path := tmp_path_factory.getbasetemp() / "any.csv").write_bytes((title + stream.getvalue()).encode())
    assert read_samples(path, "size").tolist() == [x for x, _ in rows]
