"""Mask the secrets that text gives away by itself: by the name of their key, or by their form."""

import re
from functools import lru_cache

MASK = "***"

_NAME_WORDS = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+")
_SECRET_WORD = re.compile(
    r".*(?:password|passwd|passphrase|secret|token|credential|apikey|accesskey|privatekey|secretkey|sessid"
    r"|sessionid)|passwords|secrets|credentials|authorization|cookies?|pwd|pgpass|requirepass|masterauth|jwt"
)
# These are also ordinary words, as in "duplicate key: 5" or a logger named auth.
_WEAK_WORDS = {
    *("key", "keys", "pass", "pw", "auth", "salt", "pin", "otp", "psk", "sig", "signature", "session"),
    *("sid", "creds", "bearer", "cvv"),
}
# A name that ends in one of these is about a secret, and holds none. Extensions make it a file's name.
_HARMLESS_ENDINGS = {
    *("file", "path", "dir", "sock", "url", "uri", "ttl", "timeout", "count", "length", "size", "type"),
    *("name", "error", "exception", "failed", "expired", "expires", "expiry", "at", "enabled", "required"),
    *("py", "go", "js", "ts", "rs", "rb", "java", "kt", "php", "c", "cc", "cpp", "h", "cs"),
}
_HARMLESS_QUALIFIERS = {"cache", "primary", "foreign", "sort", "partition", "routing", "public", "duplicate"}

_LABEL = re.compile(
    r"""
      (?<![\w.-]) --? (?P<flag>[A-Za-z][\w-]{0,80}+) \ +(?!-)
    | <(?P<element>[\w:.-]{1,80}+)>
    | (?:(?<=[(\[])|(?=\\*["']--)) b?\\*["'] (?P<item>[\w.-]{1,80}+) \\*["'],\ ?
    | \b(?i:name|key)\\*["']?[:=]\ ?\\*["'] (?P<entry>[\w.-]{1,80}+) \\*["']
      [,\s]++\\*["']?[Vv]alue\\*["']?[:=]\ ?
    | (?:(?<![\w.-])|(?<=%26)|(?<=%3F)) (?P<key>(?:(?i:api|secret|access|private)\ (?=[Kk]ey))?[\w.-]{1,80}+)
      (?P<separator>(?:\\*["']|\\+u002[27]|&quot;|%22)?(?:\]|%5D)?
        [ \t]*+(?:=>|:=|=(?!=)|:(?!:|//)|%3[AD])[ \t]*+)
    | (?i:\b(?:password|identified\ by))\ (?=E?') (?P<sql>)
    """,
    re.VERBOSE,
)
_OPENING_QUOTE = re.compile(r"""(?:Some\(|[bErufs@])?(\\*+["'`])""")
# .NET's JSON, HTML and URLs spell a quote with other characters.
_IN_ENCODED_QUOTES = re.compile(r'(\\+u002[27]|&quot;|%22)(?P<value>.*?)(?=\1|\\*"|$)', re.MULTILINE)
_YAML_BLOCK = re.compile(r"[|>][+-]?\n( ++).*(?:\n\1.*)*")
_QUOTE_OR_END = re.compile(r"""(?<!\\)\\*+["'`]|\n|\Z""")
_BARE = re.compile(r"""(?:[^\s"'&<\\,;]|[,;&](?![\s"']|$|[\w.-]+ ?[=:])|["'\\](?=[^\W_nt]))++""")
# HTTP headers whose values have several words.
_HEADER = re.compile(r"(?i)(?:authorization|cookies?)$")
_HEADER_VALUE = re.compile(r"""(?:[^\n"'\\]|(?<==)"[^"\n]*")++""")
_BRACKET_OR_QUOTE = re.compile(r'[\[\]{}()]|(?<!\\)\\*+"')
_OPENING = re.compile(r"\w*[\[{(]")
# Bounds the search for a closing bracket that may be missing.
_MAX_OBJECT_CHARS = 8000

URL_PASSWORD = re.compile(r"(://[^\s:/@]{0,200}:)([^\s/]{1,300})(?=@)")
# Passwords that only their place gives away: in commands, and in the addresses of databases.
_PASSWORD_BY_PLACE = re.compile(
    r"""(\bcurl\b.{0,300}?\ (?:-[uU]|--(?:proxy-)?user)[ =]?\\*["']?[^\s:"']{1,100}:
       | \b(?:mysql|mariadb)[\w-]{0,10}\ (?:.{0,300}?\ )?-p(?:\\*["'])?
       | \b(?:sshpass\ -p|redis-cli\ (?:.{0,300}?\ )?-a)\ (?:\\*["'])?
       | \bjdbc:oracle:\w++:\w++/
       | (?<=\w):(?=[^\s:"']{1,100}@(?:tcp|unix)\()
       ) (?:(?!@(?:tcp|unix)\()[^\s"'\\])++""",
    re.VERBOSE,
)
_SECRET_FORMS = re.compile(
    r"-----BEGIN [A-Z ]*PRIVATE KEY-----[^-\"']*(?<!\\)(?:-----END [A-Z ]*-----)?"
    r"|(?<=\b[Bb]earer )(?=[a-z]*[^a-z\s])[\w.~+/=-]{8,}"
    r"|\beyJ[\w-]{8,}\.[\w-]{8,}\.[\w-]*"
    r"|\b(?:gh[pousr]_|github_pat_|glpat-|xox[abprs]-|[sr]k_(?:live|test)_|sk-(?=proj-|ant-)|AKIA|AIza)[\w-]{16,}"
    r"|(?<=://)[\w-]{20,}+(?=@)|(?<=hooks\.slack\.com/services/)[\w/]++"
)


@lru_cache(maxsize=256)
def is_secret_name(name: str, *, certain: bool = True) -> bool:
    """Return whether a key's name, in any spelling, marks its value as secret.

    Without `certain`, the name may be a word in a sentence, or a class or logger that precedes a message.
    """
    words = [word.lower() for word in _NAME_WORDS.findall(name)]
    if not words or words[-1] in _HARMLESS_ENDINGS:
        return False
    if not certain and "_" not in name and "-" not in name:
        is_qualified = len(words) > 1 and "." not in name
        return bool(_SECRET_WORD.fullmatch(words[-1])) or (is_qualified and words[-1] in _WEAK_WORDS)
    if any(map(_SECRET_WORD.fullmatch, words)):
        return True
    return not _WEAK_WORDS.isdisjoint(words) and _HARMLESS_QUALIFIERS.isdisjoint(words)


def mask_fields(text: str) -> str:
    """Replace each value that has a secret name or form. JSON stays valid, however often it is escaped."""
    text = _SECRET_FORMS.sub(MASK, URL_PASSWORD.sub(rf"\1{MASK}", text))
    text = _PASSWORD_BY_PLACE.sub(rf"\1{MASK}", text)
    pieces: list[str] = []
    copied = position = 0
    while label := _LABEL.search(text, position):
        position = label.end()
        name = label["flag"] or label["element"] or label["item"] or label["entry"] or label["key"] or ""
        separator = label["separator"] or ""
        is_secret = label["sql"] is not None or is_secret_name(name, certain=separator.strip() != ":")
        if is_secret and (value := _find_value(text, position, name, separator)):
            start, position, replacement = value
            pieces += text[copied:start], replacement
            copied = position
    return "".join([*pieces, text[copied:]])


def _find_value(text: str, start: int, name: str, separator: str) -> tuple[int, int, str] | None:
    """Return the span of the value at `start`, and its replacement."""
    if opening := _OPENING_QUOTE.match(text, start):
        return opening.end(), _closing_quote(text, opening.end(), opening[1]), MASK
    if encoded := _IN_ENCODED_QUOTES.match(text, start):
        return *encoded.span("value"), MASK
    if block := _YAML_BLOCK.match(text, start):
        return *block.span(), MASK
    quote = separator.partition(":")[0].strip() if '":' in separator else ""
    if _OPENING.match(text, start) and (end := _closing_bracket(text, start)):
        rest = None if quote else _BARE.match(text, end)
        return start, rest.end() if rest else end, f"{quote}{MASK}{quote}"
    if not (bare := (_HEADER_VALUE if _HEADER.search(name) and not quote else _BARE).match(text, start)):
        return None
    # In JSON, a value without quotes is a number or a constant, and the brackets after it are not its own.
    value = re.split(r"[,}\]]", bare[0])[0] if quote else bare[0].rstrip(")]}") or bare[0]
    return start, start + len(value), f"{quote}{MASK}{quote}"


def _closing_quote(text: str, start: int, opening: str) -> int:
    """Return where a string ends. `opening` is its quote, with the backslashes of the strings around it."""
    outer_end = None
    for found in _QUOTE_OR_END.finditer(text, start):
        quote = found[0]
        # Each level of escaping doubles the backslashes and adds one. A literal backslash adds a multiple.
        if quote[-1:] == opening[-1] and len(quote) % (2 * len(opening)) == len(opening):
            return found.end() - len(opening)
        if quote in ("\n", ""):
            return outer_end or found.start()
        if quote[-1] == '"':
            outer_end = outer_end or found.start()
    return len(text)


def _closing_bracket(text: str, start: int) -> int | None:
    depth, end = 0, min(len(text), start + _MAX_OBJECT_CHARS)
    while token := _BRACKET_OR_QUOTE.search(text, start, end):
        start = token.end()
        if token[0].endswith('"'):
            start = _closing_quote(text, start, token[0]) + len(token[0])
        elif (depth := depth + (1 if token[0] in "[{(" else -1)) == 0:
            return start
    return None
