"""Long files are read by libyaml and short ones by ruamel. A user must not see a difference."""

from pathlib import Path

import pytest

from analysis.models.files.reader import read_model
from faultlab._core import yamltree
from faultlab._core.document import Document
from faultlab._core.errors import InputError

PADDING = "#" * 10_001 + "\n"
TEXT = """\
a: &shared {b: 0123, c: [x, 'null', "y\\n", ~, true], url: http://h:80/p}
d:
  <<: *shared
  b: ''
  e: |
    one

    two
  f:
    - g: é  # a remark
    - two
      lines
"""


def test_a_long_file_gives_the_same_values_and_lines(monkeypatch):
    short = yamltree.parse("#\n" + TEXT, "f")
    monkeypatch.delattr(yamltree, "YAML")
    assert yamltree.parse(PADDING + TEXT, "f") == short


@pytest.mark.parametrize(
    "mistake",
    [
        "  b: {ttf: 1h, ttr: 5}",
        "  b: {ttf: 1h, trr: 5h}",
        "  b: {ttf: 1h, ttr: 5h",
        "  b: {ttf: !x 1h, ttr: 5h}",
        "  b:\t{ttf: 1h, ttr: 5h}",
        "  b: *nothing",
        "  a: {ttf: 1h, ttr: 5h}",
        "  b: \udce9",
    ],
)
def test_a_long_file_gives_the_same_errors(mistake):
    def error(start):
        with pytest.raises(InputError, match=r"^p\.yaml:4: ") as raised:
            read_model(Document(f"{start}components:\n  a: {{ttf: 1h, ttr: 1h}}\n{mistake}", Path("p.yaml")))
        return str(raised.value)

    assert error(PADDING) == error("#\n")
