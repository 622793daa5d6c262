"""Reduce a message to its template: the words that the program's author wrote, without the values.

The rules look at one message at a time. A method that learns templates from the log, such as Drain, would
merge "charge failed" with "save failed", and its groups would depend on the order of the messages.
"""

import re

# Causes differ long before this, and it bounds the time spent on one message.
_MAX_CHARS = 1000
_VALUE = "\0"

# Threads and request ids stand in brackets before the message, or before and after the logger's name.
_LEADING_CONTEXT = re.compile(
    r"^(?:[\s:|\]-]++|\[[^\]]*+\](?=.*\w)|\([^)]*+\)(?=.*\w)|[\d.,]++(?=\s)|\w*Process\]|\w*Worker-\d+\]"
    r"|[\w./-]+/\d++ on [\w.-]++:)*+"
    r"(?:(?P<logger>[\w.$:]++) ++(?:\[[^\]]*+\] *+)++(?=[-:] ))?"
)
_ERROR_KEY = r"\b(?:msg|message|err|error|event|reason|cause|exception)"
_CODE_NOUN = (
    r"(?:attribute|named?|reading|setting|property|method|invoke|argument|column|relation|constraint)"
)
_QUOTED = re.compile(
    # Quoted text is mostly input. It is kept if it is the message itself, or a name from the source code.
    rf"""(?P<kept>(?:^|(?<=\] )|{_ERROR_KEY}"?[=:] ?|{_CODE_NOUN} ))?"""
    r"""(?<!\w)(?:"(?P<double>(?:[^"\\]|\\.)*+)"|b?['`](?P<single>[^'`]*+)['`](?!\w))"""
)
_FIELD = re.compile(rf"(?<![\w.-])(?!{_ERROR_KEY}=)[\w.-]++=(?:\[[^\]]*+\]|[^\s,;)]*+)")
_TRAILING_OBJECT = re.compile(r'(?<=\w)\s+(\{".*\})(?: \[\])?$')
_ERROR_IN_OBJECT = re.compile(rf'{_ERROR_KEY}": ?"(?:[^"\\]|\\.)*+"')
_VALUES = re.compile(
    r"""
      \b[a-z][a-z0-9+]*+://\S++                                        # URLs
    | (?<![\w/])(?:~|\.{1,2}|[A-Z]:)?[/\\][^\s:,;)\]]++                # absolute paths
    | (?<![\w./-])[\w.-]++/(?:[\w.-]++/[\w./-]*+|[\w-]++\.\w[\w.]*+)   # relative paths
    | (?<=[a-z]\()[\w./-]{2,}+(?=\)\ failed)                           # the argument of a system call
    | (?<=[a-z]\ )\[[a-z][a-z\d_.*-]*+\]                               # a value in brackets, as Java logs it
    | (?<=\d\ )\([a-z][a-z\d.-]*+\)(?=\ failed)                        # a host's name after its address
    | \breq[_-](?=[a-z]*[A-Z])\w++                                     # request ids
    | (?<![\w.+-])[\w.+-]++@[\w.-]++                                   # mail addresses
    | (?<![\w:])(?:[0-9a-fA-F]{0,4}:){2,7}[0-9a-fA-F]{0,4}(?![\w:])    # IPv6 and MAC addresses
    | (?<![\w.-])[a-z][\w.-]*+:\d{2,5}\b                               # a host and its port
    | (?<![\w.-])(?:[\w-]++\.)+(?:com|net|org|edu|gov|io|dev|cloud|internal|local|lan|svc|[a-z]{2})(?![\w.(])
    | \b(?:Mon|Tue|Wed|Thu|Fri|Sat|Sun|Jan|Feb|Mar|Apr|May|Jun|Jul|Aug|Sep|Oct|Nov|Dec)\b
    | \b(?:MainThread|MainProcess|[Tt]rue|[Ff]alse)\b
    | (?<![\w.-])[\d.]++\ ?(?:[KMGT]i?B|bytes?|[nuµm]?s|secs?|seconds?|mins?|minutes?|hours?)\b
    """,
    re.VERBOSE,
)
# The word after one of these nouns is a name, unless it is one that a sentence would continue with.
_NAMED_NOUN = (
    r"(?:user|host|node|tenant|customer|account|member|org|organi[sz]ation|workspace|namespace|pod|bucket"
    r"|topic|partition|shard|domain)"
)
_NAMED = re.compile(
    rf"\b((?:(?:for|from|by|on|to|of|[Ii]nvalid|[Uu]nknown) {_NAMED_NOUN}"
    r"|[Uu]ser(?:name)?:|[Hh]ost(?:name)?:|(?:[Rr]equest|[Tt]race|[Cc]orrelation|[Ss]ession)[ _-]?[Ii][Dd]:?"
    rf"|[Uu]ser(?= \S+ (?:not|is|has|was|does|from|failed to)\b)|for(?= \S+ from (?:{_VALUE}|\d))) )"
    r"(?!(?:is|was|has|not|and|in|on|to|for|with|failed|timed)\b)[\w.$-]++"
)
_WORD = re.compile(r"[\w-]++")
_HEXADECIMAL = re.compile(r"(?i:[a-f-]{8,})")
_CASE_RUNS = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+")
_VOWEL = re.compile(r"[aeiouyAEIOUY]")


def template_of(message: str) -> str:
    """Return a text that is equal for messages that differ only in ids, names, numbers and the like."""
    text = _LEADING_CONTEXT.sub(r"\g<logger>", message[:_MAX_CHARS], count=1).strip()
    text = _TRAILING_OBJECT.sub(lambda found: " ".join(["", *_ERROR_IN_OBJECT.findall(found[1])]), text)
    text = _QUOTED.sub(_mask_quoted, text)
    # A message that is only fields has nothing else to be known by.
    without_fields = _FIELD.sub("", text)
    text = without_fields if any(map(str.isalpha, without_fields)) else text
    text = _NAMED.sub(rf"\1{_VALUE}", _VALUES.sub(_VALUE, text))
    text = _WORD.sub(lambda word: _VALUE if _is_identifier(word[0]) else word[0], text)
    # Values and punctuation are dropped, so that a list of any length, or an empty value, changes nothing.
    return " ".join(re.findall(r"\w+", text))


def _mask_quoted(found: re.Match[str]) -> str:
    if found["kept"] is None:
        return _VALUE
    return f"{found['kept'].rstrip('=')} {found['double'] or found['single'] or ''} "


def _is_identifier(word: str) -> bool:
    """Return whether a word is a number or a generated id."""
    if any(map(str.isdigit, word)) or _HEXADECIMAL.fullmatch(word):
        return True
    # A name in CamelCase is made of syllables. Random letters change case too often to have any.
    runs = _CASE_RUNS.findall(word)
    odd = [run for run in runs if len(run) == 1 or not (_VOWEL.search(run) or run.isupper())]
    is_choppy = len(runs) >= 3 and len(word) < 2.8 * len(runs)
    return len(word) >= 8 and not word.islower() and not word.isupper() and (is_choppy or len(odd) >= 2)
