"""Tables of samples as spreadsheets and people leave them."""

import pytest

from controller import InputError
from controller.files.arrays import open_arrays


def table_of(tmp_path, text):
    (tmp_path / "rx.csv").write_text(text, encoding="utf-8")
    with open_arrays(tmp_path / "rx.csv") as arrays:
        return arrays["rx"].whole().tolist()


@pytest.mark.parametrize(
    "text",
    [
        " Q , I \n2,1.5\n-4,3\n",
        "I,Q\nV,V\n1.5,2\n3,-4\n",
        "# I Q\n1.5 2\n# a pause\n3 -4\n",
        "rate;2,5e6\nreal;imag;\n1,5;2;\n;;\n3;−4;\n",
        "I,Q,Remarks\n1.5,2,checked\n3,-4,\n",
        "I,Q\n１.５,２\n3,-4\n",
        "0\n(1.5+2j)\n(3-4j)\n",
    ],
)
def test_a_table_reads_like_a_clean_one(tmp_path, text):
    assert table_of(tmp_path, text) == [[1.5 + 2j], [3 - 4j]]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("I,Q\nn/a,2\n3,4\n", "line 2: 'n/a' is not a number"),
        ("I,Q\n1,n/a\n3,4\n", "line 2: 'n/a' is not a number"),
        ("I,Q\n,2\n3,4\n", "line 2: '' is not a number"),
        ("I,Q\n1,2\n(3),4\n", "line 3: '.3.' is not a number"),
        ("I,Q\n1,2\n#DIV/0!,4\n5,6", "line 3: '#DIV/0!' is not a number"),
        ("I,Q\n", "no rows of numbers"),
    ],
)
def test_a_damaged_row_is_never_skipped(tmp_path, text, words):
    with pytest.raises(InputError, match=words):
        table_of(tmp_path, text)
