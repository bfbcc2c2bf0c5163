"""Takes out of the trace whatever is labelled as a secret, such as one that a server has made."""

import re

_MASK = "<secret>"
_LABEL = r"(?:pass(?:word|wd|phrase)?|secret|token|community|signature|(?:api|auth|priv|private|secret).?key)"
_VALUE = r"""(?:'([^'\n]+)|"([^"\n]+)|([^\s&'"]+))"""
_LABELLED = re.compile(
    rf"""(?:authorization|cookie):[ ]*([^\n'"]+)
      | (?:{_LABEL}|"enable|"userdata)":\s*"((?:'"'"'|\\.|[^"\\\n])+)
      | (?:{_LABEL}=|--{_LABEL}[ ]+(?!-)|-{_LABEL}:[ ]*){_VALUE}
      | ://[^/\s:@]*:([^/\s]+)@
      | \s(?:-u|--user)[ =]?['"]?[^\s:'"]+:([^\s'"]+)""",
    re.I | re.X,
)
_NO_SECRET = re.compile(r"(?:\w+ )?(?:\$\{\w+\}|\$\w+|<secret>)|\$\(.*")


def hide_labelled(text: str) -> str:
    return _LABELLED.sub(_without_value, text)


def _without_value(match: re.Match[str]) -> str:
    value, text = match.lastindex or 0, match.string
    if _NO_SECRET.fullmatch(match[value]):
        return match[0]
    return text[match.start() : match.start(value)] + _MASK + text[match.end(value) : match.end()]
