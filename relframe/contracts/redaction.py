"""Keeps passwords and licence keys out of what is sent on: the result and its report.

A secret is known by the name before it, by its shape, or because it was found elsewhere. Some
names are an engineer's too, as in ``pw = 120`` for a pore pressure or ``shear_key = 0.5``. Their
values are hidden unless they are quantities or files.
"""

import os
import re
from collections.abc import Iterator, Mapping
from functools import lru_cache
from typing import Any, Literal

HIDDEN = "***"
_Kind = Literal["password", "key", "doubtful"]
_Span = tuple[int, int]

_WORDS = re.compile(r"[A-ZÅÄÖ]+(?![a-zåäö])|[A-ZÅÄÖ]?[a-zåäö]+")
_PASSWORD = re.compile(
    r"pass_?(w(or)?d|wort|phrase|code)|secret(?!ar)|credential|kennwort|l[öo]senord|salasana"
    r"|(^|_)(pwd|pswd|psw)$"
)
_KEY = re.compile(
    r"(api|access|private|product|activation|registration|unlock|ssh|lic|serial|auth)_?(key|code)"
    r"|li[cz]en[cszt]|(^|_)lic(_|$)|token(?!i)|authori[sz]ation|serial_?(number|no|nr)|nyckel"
)
_DOUBTFUL = re.compile(r"(^|_)(key|pass|pw|pin|auth|serial|activation|sig|cookie)s?$")
# What such a word says of a secret is no secret, as in `license_timeout`.
_HARMLESS = re.compile(
    r"_(time(out)?|wait|count|seats?|retries|type|mode|queue|error|status|required|expir\w+)$"
)
_NAME = re.compile(r"(?<![\w-])(?P<flag>--?|/)?(?P<name>[^\W\d][\w.-]{0,80}+)")
_SIGN = re.compile(r"""(?:\\?["'])?\]?[ \t]*(?P<sign>:=|=>|[=:>])(?!=)[ \t]*""")
_IN_A_LIST = re.compile(r"""\\?["'],\s*""")
_IN_PROSE = re.compile(r"(?:[ \t]+(?:is|was|är|ist|now|no\.?|number|code|-)(?=[ :]):?)*[ \t]+")
_VALUE = re.compile(
    r"""(?:(?i:bearer|basic|token)[ ]+)?
    (?: \\"(?P<escaped>[^\n]*?)\\" | "(?P<double>(?:[^"\\\n]|\\.)*)" | '(?P<single>[^'\n]*)'
      | [“”‘„`](?P<curly>[^\n“”’`]*)[“”’`] | (?P<bare>(?:\{\{[^{}\n]*\}\}|(?!</|&\w+=)\S){1,2000}) )
    """,  # noqa: RUF001
    re.VERBOSE,
)
# What follows "the password is" in a complaint or a remark.
_SAID = re.compile(
    r"(?i)not?|an?|the|in|on|too|set|kept|wrong|empty|missing|invalid|incorrect|\w+ed"
)
_REST_OF_THE_LINE = re.compile(r"[^\n]*[^\s]")
_NO_SECRET = re.compile(r"(?i)true|false|none|yes|no|on|off|\*+|\{\{.*\}\}|\$\{?\w+\}?|%\w+%|")
_QUANTITY = re.compile(r"[-+]?(\d{1,5}|\d*\.\d+|\d+\.?\d*[eE][-+]?\d+)")
_FILE = re.compile(r".*\.[A-Za-z][A-Za-z\d]{0,5}")
_JOINED = re.compile(r"([-/]*[\w.-]+)=(.*)", re.DOTALL)
_SHORT_FLAGS = ("p", "P", "k", "K")
_SECRET_BY_ITS_PLACE = re.compile(
    r"""(?<=://)[^\s/:@]*:(?!\d+/)(\S{1,200})(?=@)               # https://user:password@host
      | (?<=://)([^\s/:@]{16,})(?=@)
      | (?<!\S)(?:-[uU]|--(?:proxy-)?user|--login)[ =]["']?[^\s:]+:([^\s"']+)
      | \b(?i:bearer)[ ]+([\w.~+/=-]{8,})
      | \b(?:sshpass[ ]+-p[ ]*|(?:mysql\w*|7za?|unrar)\b[^\n]{0,200}?[ ]-p)("[^"\n]*"|'[^'\n]*'|\S+)
      | (-----BEGIN[A-Z ]*PRIVATE[ ]KEY-----[\s\S]*?(?:-----END[A-Z ]*-----|\Z))""",
    re.VERBOSE,
)
_SECRET_BY_ITS_SHAPE = re.compile(
    r"""(?<![\w-])(?:
        (?:gh[pousr]_|github_pat_|glpat-|sk-|xox[abp]-|hf_|eyJ)[\w.-]{16,} | AKIA[A-Z\d]{16}
      | (?=[A-Z\d-]{0,40}\d)(?:[A-Z\d]{4}(?:-[A-Z\d]{4}){3,} | [A-Z\d]{5}(?:-[A-Z\d]{5}){2,})
      | (?=[A-Za-z]*\d+[A-Za-z]+\d+[A-Za-z]+\d)[A-Za-z\d]{24,}
    )(?![\w-])""",
    re.VERBOSE,
)
_SHORTEST_SOUGHT = 6  # A shorter secret, sought everywhere, would blot out ordinary words.
_remembered: set[str] = set()


@lru_cache(maxsize=1024)
def _kind_of(name: str) -> _Kind | None:
    """What a name such as ``LICENSE_KEY``, ``dbPassword`` or ``--api-key`` says of its value."""
    words = "_".join(_WORDS.findall(name)).lower()
    if _HARMLESS.search(words):
        return None
    if _PASSWORD.search(words):
        return "password"
    return "key" if _KEY.search(words) else "doubtful" if _DOUBTFUL.search(words) else None


def _is_secret(name: str, value: str) -> bool:
    """For a value that was given under this name: a variable's, an option's or a key's."""
    kind = _kind_of(name)
    if kind is None or _NO_SECRET.fullmatch(value):
        return False
    if kind == "doubtful" and _FILE.fullmatch(value):
        return False
    return kind == "password" or not _QUANTITY.fullmatch(value)


def _looks_secret(word: str) -> bool:
    """Unlike the next word of a sentence, a quantity or a file."""
    is_plain = re.fullmatch(r"[^\W\d_][^\W\dA-Z]*(?:[-'/][^\W\dA-Z]+)*|[A-Z]+|-.*|\(.*", word)
    is_other = _QUANTITY.fullmatch(word) or _FILE.fullmatch(word) or _NO_SECRET.fullmatch(word)
    return len(word) >= _SHORTEST_SOUGHT and not is_plain and not is_other


def _named_secret(text: str, name: re.Match[str]) -> _Span | None:
    """The place of the value that follows a name, if it is a secret."""
    kind, is_option = _kind_of(name["name"]), bool(name["flag"])
    if kind is None and not (name["flag"] == "-" and name["name"] in _SHORT_FLAGS):
        return None
    sign = _SIGN.match(text, name.end())
    gap = sign or (is_option and _IN_A_LIST.match(text, name.end()))
    gap = gap or _IN_PROSE.match(text, name.end())
    if not gap or not (value := _VALUE.match(text, gap.end())):
        return None
    assert value.lastgroup
    (start, end), is_bare = value.span(value.lastgroup), value.lastgroup == "bare"
    word = text[start:end].rstrip(".,;:)]}\"'") if is_bare else text[start:end]
    is_comparison = sign and sign["sign"] == ">" and text[name.start() - 1 : name.start()] != "<"
    if is_comparison or (is_bare and (word[:1] in "{[" or (not sign and word[:1] == "-"))):
        return None
    is_label = sign and sign["sign"] == ":" and not is_option and is_bare
    if is_label and kind == "password" and (rest := _REST_OF_THE_LINE.match(text, start)):
        return rest.span()  # It may be a phrase.
    is_given = (sign or is_option or (kind == "password" and not is_bare)) and not is_label
    is_stated = kind == "password" and gap[0].strip() and not sign and not _SAID.fullmatch(word)
    if _is_secret(name["name"], word) if kind and is_given else is_stated or _looks_secret(word):
        # A password may end in any sign, so only those that part a list are left standing.
        whole = text[start:end].rstrip(",;") if kind == "password" else word
        return start, start + len(whole) if is_bare else end
    return None


def _spans(text: str, by_shape: bool) -> Iterator[_Span]:
    for name in _NAME.finditer(text):
        if span := _named_secret(text, name):
            yield span
    for found in _SECRET_BY_ITS_PLACE.finditer(text):
        yield found.span(found.lastindex or 0)
    if by_shape:
        yield from (found.span() for found in _SECRET_BY_ITS_SHAPE.finditer(text))


def secrets_of(given: Any, name: str = "") -> Iterator[str]:
    """Those in a text, or anywhere in the tables and lists of a study or of a model's options."""
    if isinstance(given, Mapping):
        for key, value in given.items():
            # A table such as [model.credentials] or `licence = { ... }` holds nothing else.
            is_covered = _kind_of(name) in ("password", "key") and isinstance(value, str)
            yield from secrets_of(value, name if is_covered else str(key))
    elif isinstance(given, list | tuple):
        items = [item for item in given if not isinstance(item, float)]
        for before, item in zip([None, *items], items, strict=False):
            is_option = isinstance(before, str) and re.fullmatch(r"(--?|/)[\w.-]+", before)
            has_value = is_option and not str(item).startswith("--")
            yield from secrets_of(item, str(before) if has_value else name)
        yield from _secrets_in(" ".join(item for item in items if isinstance(item, str)))
    elif isinstance(given, str | int) and not isinstance(given, bool):
        text = str(given)
        if _is_secret(name, text):
            yield text
        if (joined := _JOINED.fullmatch(text)) and _is_secret(*joined.groups()):
            yield joined[2]  # To its end, even if it holds spaces.
        yield from _secrets_in(text)


def _secrets_in(text: str) -> list[str]:
    return [text[start:end] for start, end in _spans(text, by_shape=True)]


def remember_secrets(given: Any) -> None:
    """From now on they are hidden wherever they stand, as in a solver's complaint."""
    _remembered.update(secrets_of(given))


def redacted(text: str, by_shape: bool = True) -> str:
    """With stars for each secret. Without `by_shape`, a drawing's number is not taken for a key."""
    spans = list(_spans(text, by_shape))
    # Every solver gets this process's environment, and may print it.
    inherited = [v for n, v in os.environ.items() if n != "PWD" and _is_secret(n, v)]
    for secret in (one for one in (*_remembered, *inherited) if one in text):
        is_sought = by_shape or not _SECRET_BY_ITS_SHAPE.fullmatch(secret)
        if is_sought and (len(secret) >= _SHORTEST_SOUGHT or " " in secret.strip()):
            pattern = rf"(?<![^\W_]){re.escape(secret)}(?![^\W_])"
            spans += [found.span() for found in re.finditer(pattern, text)]
    parts, reached = [], 0
    for start, end in sorted(span for span in spans if span[1] > span[0]):
        if start >= reached:
            parts += [text[reached:start], HIDDEN]
        reached = max(reached, end)
    return "".join([*parts, text[reached:]])
