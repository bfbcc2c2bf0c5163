"""The troubleshooting page quotes only messages that the code has."""

import re

from tests.support import ROOT


def test_each_quoted_message_is_in_the_source():
    packages = [ROOT / name for name in ("faultlab", "injector", "collectors", "analysis")]
    files = [file for package in packages for kind in ("py", "sh") for file in package.rglob(f"*.{kind}")]
    # A long message is written as several strings in a row.
    source = re.sub(r'"\n\s*f?"', "", "".join(file.read_text("utf-8") for file in files))
    quoted = re.findall(r"^\| `([^`]+)`", (ROOT / "docs/troubleshooting.md").read_text("utf-8"), re.M)
    assert len(quoted) > 40
    patterns = {text: re.escape(text.strip("…")).replace("…", r"[{$][^\n]*") for text in quoted}
    assert [text for text, pattern in patterns.items() if not re.search(pattern, source)] == []
