import unicodedata

import pytest

from app.site.errors import UserError
from app.site.text import Text, decode, read_bytes

WORDS = "name: Café Müller\nid: x\n"


@pytest.mark.parametrize("form", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
@pytest.mark.parametrize("mark", ["", "\ufeff"])
def test_unicode_is_read_with_or_without_its_mark(form, mark):
    assert decode((mark + WORDS).encode(form)) == Text(WORDS)


@pytest.mark.parametrize(
    ("words", "code_page"),
    [
        (WORDS, "cp1252"),
        (WORDS, "mac_roman"),
        ("name: Подземная парковка главного офиса\n", "cp1251"),
        ("name: 東京本社の地下駐車場です\n", "cp932"),
    ],
)
def test_a_code_page_is_guessed_and_said(words, code_page):
    assert decode(words.encode(code_page)) == Text(words, code_page)


def test_a_named_encoding_is_not_second_guessed():
    assert decode("Łódź".encode("cp1250"), "cp1250") == Text("Łódź")


def test_one_old_byte_does_not_spoil_a_utf8_file():
    text = decode("Müller Straße Öl caf".encode() + b"\xe9")
    assert text.content == "Müller Straße Öl café"
    assert text.guessed_encoding


@pytest.mark.parametrize(
    "typed",
    [
        WORDS.replace("\n", "\r\n"),
        WORDS.replace("\n", "\r"),
        WORDS.replace(" ", "\u00a0"),
        WORDS + "\x1a",
        unicodedata.normalize("NFD", WORDS),
        "\u200b" + WORDS,
    ],
)
def test_what_looks_the_same_reads_the_same(typed):
    assert decode(typed.encode()).content == WORDS


@pytest.mark.parametrize(
    ("raw", "encoding", "cause"),
    [
        (b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR\x01\x02", None, "not a text file"),
        (b"abc", "klingon", "no known encoding"),
        (b"abc", "hex", "no known encoding"),
        (b"caf\xe9", "utf-8", "not valid utf-8"),
    ],
)
def test_what_is_no_text_is_refused(raw, encoding, cause):
    with pytest.raises(UserError, match=cause):
        decode(raw, encoding)


def test_the_size_limit_is_exact(tmp_path):
    (path := tmp_path / "file").write_bytes(b"12345")
    assert read_bytes(path, 5) == b"12345"
    with pytest.raises(UserError, match="size limit"):
        read_bytes(path, 4)
