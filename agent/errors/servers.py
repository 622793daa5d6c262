"""What fieldwatch knows about particular servers, whose levels alone would mislead.

They log a client's mistake as an error, or a crashed worker as a notice. To add a server, add a row to
`SERVERS`. Patterns for messages are matched at the message's start, so that a client cannot plant them.
"""

from typing import NamedTuple


class Server(NamedTuple):
    """One server's rules. All but `name` and `words` are regular expressions."""

    name: str
    prefix: str = ""
    """Recognises the server's lines, and ends where the message begins. A group `level` captures the level.
    Without a prefix, the rules apply to every line's message."""
    failure: str = ""
    """Messages that are failures at any level."""
    harmless: str = ""
    """Messages that are not failures at any level, unless `failure` matches too."""
    harmless_levels: str = ""
    """Levels that would be failures elsewhere, but here are only if `failure` matches."""
    worker_exit: str = ""
    """The master's report that a worker was killed, with the groups `pid` and `signal`."""
    crash: str = ""
    """The message with which the process explains its own crash."""
    context: str = ""
    """Details of the request that are appended to messages. They are no part of the cause."""
    words: tuple[str, ...] = ()
    """Lower-case words, of which each failure below the level `error` holds one. Other lines are skipped."""


_POSTGRESQL_LEVELS = "LOG|WARNING|ERROR|FATAL|PANIC|DETAIL|HINT|STATEMENT|CONTEXT|QUERY|LOCATION|NOTICE"
# An application's own level or exception, before the message that it got from PostgreSQL.
_QUOTES_POSTGRESQL = (
    r"(?<![\w@=])(?:(?:INFO|DEBUG|WARN|WARNING|ERR|ERROR|FATAL|SEVERE|CRITICAL)\b(?!:  )"
    r"|(?:warn|warning|error|fatal)[:\]])|PG::|(?:Error|Exception):"
)

SERVERS = (
    Server(
        "access log",
        prefix=r"\S+ (?:\S+ )?\S+ [^\[]{1,100} \[\d\d/\w{3}/\d{4}[: ][^\]]*\] (?=\")",
        harmless=".",
    ),
    Server(
        "nginx",
        prefix=r"\d{4}/\d\d/\d\d [\d:]{8} \[(?P<level>\w+)\] \d+#\d+: (?:\*\d+ )?",
        harmless_levels="error",
        failure=r"(?:connect|recv|send|readv|writev)\(\) .*upstream|upstream |no live upstreams"
        r"|\S+ could not be resolved|rewrite or internal redirection cycle|lua entry thread aborted"
        r'|FastCGI sent in stderr: "PHP message: PHP (?:Fatal|Parse) error',
        harmless=r"SSL_(?:do_handshake|read|write|shutdown)\(\) failed|\w+\(\) \".*\(36: File name too long",
        worker_exit=r"[\w ]+ process (?P<pid>\d+) exited on signal (?P<signal>\d+)",
        context=r", client: .*",
    ),
    Server(
        "Apache",
        prefix=r"\[\w{3} \w{3} [ \d]\d [\d:.]+ \d{4}\] \[(?:\w*:)?(?P<level>\w+)\] "
        r"(?:\[(?:pid|client|remote) [^\]]*\] )*",
        # Missing and forbidden files, malformed requests, and failed logins.
        harmless=r"(?:\(\d+\)[^:]*: (?:\[client [^\]]*\] )?)?AH(?:0003[567]|0012[4-9]|0013[25]|0056\d|01264"
        r"|01276|0161[478]|0162[89]|0163[01]|01797|0203[12]|02811|10244|10411):"
        r"|File does not exist|client denied|client sent|Directory index forbidden|Invalid (?:URI|method)"
        r"|request failed|attempt to invoke directory|user \S+(?: not found|: authentication failure)"
        r"|script (?:'.*' )?not found|AH01071: Got error 'Primary script unknown|ModSecurity: ",
        worker_exit=r"(?:AH0005[12]: )?child pid (?P<pid>\d+) exit signal [^(]*\((?P<signal>\d+)\)",
        context=r", referer: .*",
        words=("signal",),
    ),
    Server(
        "PostgreSQL",
        # The prefix is configurable, but two spaces always follow the level.
        prefix=rf"(?=.*:  )(?:(?!{_QUOTES_POSTGRESQL})[^\"]){{0,200}}?"
        rf"\b(?P<level>{_POSTGRESQL_LEVELS})"
        r":  (?:[0-9A-Z]{5}: )?(?=\S)",
        harmless_levels="ERROR",
        failure=r"out of (?:shared )?memory|invalid page|missing chunk|cache lookup failed|found xmin"
        r"|could not (?:read block|write|extend|fsync|fork|resize shared|access status of transaction)"
        r'|could not open file "(?:base|global|pg_\w+)/|database is not accepting commands',
        harmless=r'(?:role|database) ".*" (?:does not exist|is not)|\w+ authentication failed|no pg_hba\.conf'
        r"|pg_hba\.conf rejects|no PostgreSQL user|permission denied for|terminating |canceling "
        r"|the database system is|unsupported frontend protocol|connection to client lost"
        r"|invalid (?:frontend|startup|message|value for parameter)|expected \w+ response"
        r'|unrecognized configuration parameter "[^"]*"$',
        worker_exit=r"[^:(]+ \(PID (?P<pid>\d+)\) was terminated by signal (?P<signal>\d+)",
        crash=r"(?<=PANIC:  ).",
        words=("signal", "could not"),
    ),
    Server(
        "gunicorn",
        prefix=r"\[[\d :+-]+\] \[\d+\] \[(?P<level>[A-Z]+)\] ",
        worker_exit=r"Worker (?:\(pid:|with pid )(?P<pid>\d+)\)?"
        r" was (?:sent|terminated due to signal) (?:code )?(?P<signal>\w+)",
        words=("signal", "was sent"),
    ),
    Server(
        "php-fpm",
        prefix=r"\[\d\d-\w{3}-\d{4} [\d:.]+\] (?P<level>[A-Z]+): ",
        failure=r'\[pool [^\]]+\] child \d+ said into stderr: "(?:NOTICE: PHP message: )?PHP Fatal error',
        worker_exit=r"\[pool [^\]]+\] child (?P<pid>\d+) exited on signal (?P<signal>\d+)",
        words=("signal",),
    ),
    Server(
        "Redis",
        prefix=r"\d+:[MCSX] \d\d \w{3} (?:\d{4} )?[\d:.]+ [#*.-] ",
        failure=r"Background (?:saving|AOF rewrite) (?:error|terminated with error)|Failed opening"
        r"|(?:Write error|Error) (?:saving|writing|moving)|Can't save in background",
        crash=r"\w+ \S+ crashed by signal|==> \S+ '.*' is not true|Guru Meditation|Out Of Memory allocating",
        words=("signal", "is not true", "guru med", "out of memory", "can't save", "fail"),
    ),
    Server(
        "MySQL",
        prefix=r"[\dTZ: -]+ (?:UTC -|\[ERROR\]) (?=\S*(?:mysqld|mariadbd) got signal)",
        crash=".",
        words=("signal",),
    ),
    Server(
        "uWSGI",
        worker_exit=r"DAMN ! worker \d+ \(pid: (?P<pid>\d+)\) died, killed by signal (?P<signal>\d+)",
        words=("signal",),
    ),
    Server(
        "Celery", worker_exit=r"\w+\] Process '[^']+' pid:(?P<pid>\d+) exited with 'signal (?P<signal>\d+)"
    ),
    Server(
        "Symfony",
        harmless=r"Uncaught PHP Exception Symfony\\Component\\HttpKernel\\Exception\\"
        r"(?:NotFound|MethodNotAllowed|BadRequest|AccessDenied|Unauthorized|NotAcceptable)HttpException",
    ),
    Server("Django", harmless=r"(?:\S+ )?(?:\S+:)?Invalid HTTP_HOST header"),
    Server("Python's http.server", harmless=r"(?:\S+ )?\S+ - - \[[^\]]+\] code 4\d\d, message "),
    Server("OpenSSH", harmless=r"kex_\w+: |maximum authentication attempts|Received disconnect|PAM: Auth"),
)
