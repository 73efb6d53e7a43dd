import codecs

import pytest

from spatial_quantile import InputError, SpatialQuantileWarning
from spatial_quantile.readers.encoding import Clues, decode_file, find_codec


@pytest.mark.parametrize(
    ("name", "codec"),
    [
        ("ANSI 1252\r\n", "cp1252"),
        ("932", "cp932"),
        ("88592", "iso8859-2"),
        ("Shift_JIS", "shift_jis"),
        ("base64", None),
        ("", None),
    ],
)
def test_names_of_encodings(name, codec):
    assert find_codec(name) == codec


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-32", "utf-16-be"])
def test_what_a_file_shows_outranks_the_user(encoding):
    assert decode_file("Köln".encode(encoding), "a", Clues(asked="cp1252")) == "Köln"


def test_a_false_mark_yields_only_to_the_user():
    content = codecs.BOM_UTF8 + "a\r\nKöln".encode("cp1252")
    assert decode_file(content, "a", Clues(asked="cp1252")) == "a\r\nKöln"
    with pytest.raises(InputError, match="Line 2 of a is not valid utf-8.* f6"):
        decode_file(content, "a", Clues(assumable=("cp1252",)))


def test_unmarked_utf16_with_little_ascii():
    text = '{"' + "町" * 3000
    assert decode_file(text.encode("utf-16-le"), "a", Clues()) == text


def test_a_code_page_is_assumed_only_where_the_caller_allows():
    content = "name\nKöln".encode("cp1252")
    with pytest.warns(SpatialQuantileWarning, match="cp1252: line 2 holds 'Köln'"):
        assert decode_file(content, "a", Clues(assumable=("cp1252",))) == "name\nKöln"
    with pytest.raises(InputError, match="line 2, cp1252 gives 'Köln'"):
        decode_file(content, "a", Clues())


def test_bytes_that_no_encoding_explains_are_still_located():
    with pytest.raises(InputError, match="line 2, utf-8 gives 'a\ufffd+b'"):
        decode_file(b"name\na\xff\xfe\xfd\x98\x81\xdb\xdbb", "a", Clues())


def test_stating_the_encoding_that_would_be_assumed_ends_the_warnings(recwarn):
    clues = Clues(asked="cp932", assumable=("cp1252", "cp932"))
    assert decode_file("面積km2".encode("cp932"), "a", clues) == "面積km2"
    assert not recwarn


def test_a_doubtful_encoding_is_obeyed_with_a_warning():
    with pytest.warns(SpatialQuantileWarning, match="garbled.*utf-8 gives 'Köln'"):
        assert decode_file("Köln".encode(), "a", Clues(asked="cp1252")) == "KÃ¶ln"
