import codecs

import pytest

from relframe import InputError
from relframe.study.toml_file import MAX_BYTES, read_toml

TEXT = 'title = "Förbifart, längd 6 m²"\r\n[inputs]\r\n"längd" = 6.0\r\n'


@pytest.fixture
def read(tmp_path):
    def read(content):
        path = tmp_path / "study.toml"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_toml(path)

    return read


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_every_encoding_gives_the_same_content(read, encoding):
    expected = {"title": "Förbifart, längd 6 m²", "inputs": {"längd": 6.0}}
    assert read(TEXT.encode(encoding)) == expected


@pytest.mark.parametrize(
    "string",
    [
        r"C:\temp\new",
        r"C:\Program Files\Itasca\flac3d.exe",
        r"C:\Users\me",
        "C:\\temp\\",
        r"my models\tunnel.dat",
        r"..\run",
        r"bin\run",
        r"\\server\tools\run",
        r"sag\s*=\s*(\S+)",
        r"\bsag (.*)",
    ],
)
def test_backslashes_in_double_quotes_are_explained(read, string):
    with pytest.raises(InputError, match=r"study.toml, line 2: .*single quotes"):
        read(f'# it\'s "here"\npath = ["a", "{string}"]\n')
    assert read(f"path = '{string}'") == {"path": string}


def test_escapes_that_are_meant_pass(read):
    text = r"""
        # not "C:\temp"
        path = "C:\\temp\\new.dat"
        title = "Two\nlines, \"quoted\" \u00e4"
        regex = "sag\t(\\S+)\n"
        tab = "\t"
    """
    assert list(read(text).values()) == [
        r"C:\temp\new.dat",
        'Two\nlines, "quoted" ä',
        "sag\t(\\S+)\n",
        "\t",
    ]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a = 1\nb = 0,15\n", "(?s)line 2.*with a point"),
        ("a = { cov = 15 % }\n", "as a fraction"),
        ("a = .5\n", "both sides"),
        ("method = awh\n", "in quotes"),
        ("keep = True\n", "lower case"),
        ("längd = 6\n", "name in quotes"),
        ("a = \u201cb\u201d\n", "straight quotes"),
        ("a = 1\na = 2\n", "twice"),
        ("a = " + "[" * 5000, "nested"),
        ("a" + ".a" * 50_000 + " = 1", "nested"),
        ("a = " + "9" * 5000, "not valid TOML"),
        (b"PK\x03\x04\x14\x00\xff\xfe\x08\x81\x91\x92", "not a text file"),
        (codecs.BOM_UTF16_LE + b"a", "damaged"),
        (b"#" * (MAX_BYTES + 1), "limit of 10 MB"),
    ],
    ids=lambda content: repr(content[:16]),
)
def test_slips_are_explained(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_a_missing_file_and_a_folder(tmp_path):
    with pytest.raises(InputError, match="does not exist"):
        read_toml(tmp_path / "none.toml")
    with pytest.raises(InputError, match="is a folder"):
        read_toml(tmp_path)


def test_a_decimal_comma_in_a_list_is_warned_of(tmp_path):
    file = tmp_path / "study.toml"
    file.write_text('title = """a\nb"""\ndata = [\n  12.0, 9,5, 8.2]\n')
    with pytest.warns(UserWarning, match="line 4: 9,5 is read as two numbers"):
        assert read_toml(file)["data"] == [12, 9, 5, 8.2]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "value", ["[1,2,3]", "[[0,0], [10,0]]", "[1.5,2.5, 3]", '["9,5", 1, 2]', "[1, 2] # [9,5, 1]"]
)
def test_lists_that_are_merely_tight_are_not(tmp_path, value):
    (tmp_path / "study.toml").write_text(f"data = {value}")
    assert read_toml(tmp_path / "study.toml")["data"]
