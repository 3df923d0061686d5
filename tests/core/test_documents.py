import pytest

from trialfront.core import InputError
from trialfront.core.documents import parse_document, read_document

TEXT = 'name = "Étude £5"\n[search]\nseed = 3\n'


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_however_it_was_saved(encoding, line_end):
    content = TEXT.replace("\n", line_end).encode(encoding)
    assert parse_document(content, "s.toml") == {"name": "Étude £5", "search": {"seed": 3}}


def test_another_script_is_harmless_in_a_comment():
    assert parse_document("# исследование\nseed = 1".encode("cp1251"), "s.toml") == {"seed": 1}


def test_utf8_with_a_stray_byte_is_not_garbled():
    content = 'name = "Müller '.encode() + b'\xa35"'
    assert parse_document(content, "s.toml") == {"name": "Müller £5"}


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ("seed = 1\nicc = 0,05", r"line 2[\s\S]*decimal point"),
        ("name = “A”", "straight quotes"),
        ("at_least = 90%", "proportion"),
        ("```toml\nseed = 1\n```", "Remove the ```"),
        ('{"a": 1,\n}', "comma"),
        ('{"a": 1, "a": 2}', "'a' appears twice"),
        ("a = " + "[" * 5000, "nested too deeply"),
    ],
)
def test_syntax_errors_name_the_cause(text, advice):
    with pytest.raises(InputError, match=advice):
        parse_document(text.encode(), "s.toml")


def test_missing_file(tmp_path):
    with pytest.raises(InputError, match="No such file"):
        read_document(tmp_path / "absent.toml")
