from pathlib import Path

import pytest

from adapters.text import read_text
from service.domain.errors import InputError
from tests.adapters.files.support import write

WESTERN = "Zeit;Dänemark [€/MWh]\nnu;één\n"


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_every_common_encoding_gives_the_same_text(encoding, line_end):
    path = write(WESTERN.replace("\n", line_end).encode(encoding))
    assert read_text(path, max_bytes=1000) == WESTERN


def test_a_code_page_of_another_script_is_detected():
    text = "Показания счётчика электроэнергии за прошлый месяц\nвремя;потребление\n1;2\n"  # noqa: RUF001
    assert read_text(write(text.encode("cp1251")), max_bytes=1000) == text


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not a text file"),
        ("abc".encode("utf-16")[:-1], "damaged utf-16"),
        (b"x" * 101, "limit of 100 bytes"),
    ],
)
def test_what_is_not_text_or_too_large_is_refused(content, cause):
    with pytest.raises(InputError, match=cause):
        read_text(write(content), max_bytes=100)


@pytest.mark.parametrize(("name", "cause"), [("absent", "No such file"), (".", "directory")])
def test_a_path_that_cannot_be_read_is_named(name, cause):
    with pytest.raises(InputError, match=f"{name}: .*{cause}"):
        read_text(Path(name), max_bytes=100_000)
