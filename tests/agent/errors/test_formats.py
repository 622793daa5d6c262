"""Each line is judged by its own level, whichever logger or server wrote it."""

import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from support import traces
from support.logs import errors_in, errors_without_prefilter

TIME = "2031-05-06T07:08:09.123Z"
# Each format, with its spelling of an error level and of a harmless one.
FORMATS = {
    "Python": ("LEVEL:shop.db:MESSAGE", "ERROR", "WARNING"),
    "Python cookbook": ("2031-05-06 07:08:09,123 - shop - MainThread - LEVEL - MESSAGE", "CRITICAL", "INFO"),
    "uvicorn": ("LEVEL:    MESSAGE", "ERROR", "INFO"),
    "Flask": ("[2031-05-06 07:08:09,123] LEVEL in app: MESSAGE", "ERROR", "DEBUG"),
    "Celery": ("[2031-05-06 07:08:09,123: LEVEL/ForkPoolWorker-1] MESSAGE", "ERROR", "INFO"),
    "Loguru": ("2031-05-06 07:08:09.123 | LEVEL    | shop:pay:7 - MESSAGE", "ERROR", "SUCCESS"),
    "Tornado": ("[LEVEL 310506 07:08:09 web:1875] MESSAGE", "E", "W"),
    "structlog": (f"{TIME} [LEVEL    ] MESSAGE", "error", "info"),
    "structlog pairs": ("event='MESSAGE' level='LEVEL' order=1", "error", "info"),
    "python-json-logger": ('{"message": "MESSAGE", "levelname": "LEVEL", "levelno": 40}', "ERROR", "INFO"),
    "Logback": ("07:08:09.123 [http-nio-8080-exec-1] LEVEL c.e.Shop - MESSAGE", "ERROR", "WARN"),
    "Spring Boot": (f"{TIME} LEVEL 41 --- [shop] [ main] c.e.Shop   : MESSAGE", "ERROR", " INFO"),
    "Elasticsearch": ("[2031-05-06T07:08:09,123][LEVEL][o.e.b.Bootstrap] [n1] MESSAGE", "ERROR", "WARN "),
    "Tomcat": ("06-May-2031 07:08:09.123 LEVEL [main] o.a.Catalina.start MESSAGE", "SEVERE", "FINE"),
    "ECS": (f'{{"@timestamp":"{TIME}","log":{{"level":"LEVEL"}},"message":"MESSAGE"}}', "ERROR", "INFO"),
    "GELF": ('{"version":"1.1","short_message":"MESSAGE","level":LEVEL}', "3", "6"),
    "Google Cloud": ('{"message":"MESSAGE","severity":"LEVEL"}', "EMERGENCY", "NOTICE"),
    "Google Cloud export": ('{"textPayload":"MESSAGE","severity":"LEVEL"}', "ERROR", "INFO"),
    "OpenTelemetry": ('{"severityNumber":LEVEL,"body":{"stringValue":"MESSAGE"}}', "17", "13"),
    "indented JSON": (
        '{\n  "a": {\n    "level": "error"\n  },\n  "level": "LEVEL",\n  "msg": "MESSAGE"\n}',
        "error",
        "info",
    ),
    "winston prettyPrint": (
        "{\n  a: {\n    level: 'error'\n  },\n  error: null,\n  message: 'MESSAGE',\n  level: 'LEVEL'\n}",
        "error",
        "info",
    ),
    "Serilog": ("2031-05-06 07:08:09.123 +02:00 [LEVEL] MESSAGE", "FTL", "WRN"),
    "Serilog console": ("[07:08:09 LEVEL] MESSAGE", "ERR", "INF"),
    "Serilog compact": (f'{{"@t":"{TIME}","@mt":"MESSAGE"LEVEL}}', ',"@l":"Error"', ""),
    "NLog": ("2031-05-06 07:08:09.1234|LEVEL|Shop.Api|MESSAGE", "Error", "Info"),
    ".NET": ("LEVEL: Shop.Api[0]\n      MESSAGE", "fail", "warn"),
    ".NET JSON": ('{"EventId":0,"LogLevel":"LEVEL","Message":"MESSAGE"}', "Critical", "Information"),
    "Ruby": ("E, [2031-05-06T07:08:09.123 #41] LEVEL -- : MESSAGE", "ERROR", " WARN"),
    "Monolog": ("[2031-05-06 07:08:09] production.LEVEL: MESSAGE [] []", "ERROR", "INFO"),
    "Monolog JSON": ('{"message":"MESSAGE","level":300,"level_name":"LEVEL"}', "ALERT", "WARNING"),
    "slog": (f'time={TIME} level=LEVEL msg="MESSAGE"', "ERROR+2", "INFO"),
    "slog default": ("2031/05/06 07:08:09 LEVEL MESSAGE", "ERROR", "WARN"),
    "go-kit": (f'ts={TIME} caller=main.go:7 level=LEVEL msg="MESSAGE"', "error", "warn"),
    "zap console": (f"{TIME}\tLEVEL\tshop/pay.go:7\tMESSAGE", "error", "info"),
    "zerolog console": ("7:08AM \x1b[31mLEVEL\x1b[0m MESSAGE", "ERR", "INF"),
    "logrus console": ("LEVEL[0003] MESSAGE", "ERRO", "WARN"),
    "klog": ('LEVEL0506 07:08:09.123456       1 sync.go:41] "MESSAGE"', "E", "I"),
    "Telegraf": ("2031-05-06T07:08:09Z LEVEL! [agent] MESSAGE", "E", "W"),
    "Caddy": (
        '{"level":"LEVEL","ts":1.5,"logger":"http","msg":"MESSAGE","x":{"level":"a"}}',
        "error",
        "info",
    ),
    "tracing": (f"{TIME} LEVEL request{{id=7}}: shop::pay: MESSAGE", "ERROR", " INFO"),
    "tracing JSON": ('{"level":"LEVEL","fields":{"message":"MESSAGE"},"target":"shop"}', "ERROR", "WARN"),
    "env_logger": (f"[{TIME} LEVEL shop] MESSAGE", "ERROR", "INFO "),
    "pino": ('{"level":LEVEL,"time":1,"msg":"MESSAGE"}', "60", "40"),
    "winston": ("LEVEL: MESSAGE", "error", "verbose"),
    "NestJS": ("[Nest] 41  - 05/06/2031, 7:08:09 AM   LEVEL [Shop] MESSAGE", "ERROR", "  LOG"),
    "MySQL": (f"{TIME} 0 [LEVEL] [MY-010119] [Server] MESSAGE", "ERROR", "Note"),
    "MongoDB": (f'{{"t":{{"$date":"{TIME}"}},"s":"LEVEL",  "c":"STORAGE","msg":"MESSAGE"}}', "F", "D1"),
    "HAProxy": ("[LEVEL]    (12) : MESSAGE", "ALERT", "WARNING"),
    "Envoy": ("[2031-05-06 07:08:09.123][1][LEVEL][main] MESSAGE", "critical", "info"),
    "RabbitMQ": ("2031-05-06 07:08:09.123+00:00 [LEVEL] <0.229.0> MESSAGE", "error", "notice"),
    "Apache": ("[Tue May 06 07:08:09.123 2031] [proxy:LEVEL] [pid 4:tid 7] MESSAGE", "error", "warn"),
    "Apache 2.2": ("[Tue May 06 07:08:09 2031] [LEVEL] [client 10.0.0.1] MESSAGE", "error", "notice"),
    "mod_wsgi": ("[Tue May 06 07:08:09.1 2031] [wsgi:error] [pid 4] LEVEL:shop:MESSAGE", "ERROR", "INFO"),
}
ENVELOPES = {
    "none": lambda line: line,
    "Docker": lambda line: json.dumps({"log": f"{line}\n", "stream": "stderr"}, separators=(",", ":")),
    "CRI": lambda line: f"{TIME} stderr F {line}",
    "syslog": lambda line: f"May  6 07:08:09 web shop[41]: {line}",
    "rsyslog": lambda line: f"2031-05-06T07:08:09.123+02:00 web shop[41]: {line}",
    "RFC 5424": lambda line: f"<30>1 {TIME} web shop 41 - - {line}",
    "Compose": lambda line: f"shop-web-1  | {line}",
    "Heroku": lambda line: f"{TIME} app[web.1]: {line}",
    "PM2": lambda line: f"2031-05-06T07:08:09: {line}",
    "docker logs -t": lambda line: f"2031-05-06T07:08:09.123456789Z {line}",
}
NGINX = '2031/05/06 07:08:09 [{}] 7#7: *1 {}, client: 10.0.0.1, server: , request: "GET /upstream HTTP/1.1"'
APACHE = "[Tue May 06 07:08:09.123 2031] [core:{}] [pid 4:tid 7] {}"
POSTGRESQL = "2031-05-06 07:08:09.123 UTC [41] app@shop {}"
GUNICORN = "[2031-05-06 07:08:09 +0000] [7] {}"
RAILS = "F, [2031-05-06T07:08:09.123 #7] FATAL -- : "
# Where each version puts the logger's prefix and the request's tag.
RAILS_LAYOUTS = {
    "4": f"{RAILS}\nRAISED\n  FRAME",
    "5": f"{RAILS}[a1]   \n{RAILS}[a1] RAISED\n{RAILS}[a1]   \n{RAILS}[a1] FRAME",
    "6": f"{RAILS}[a1]   \n[a1] RAISED\n[a1]   \n[a1] FRAME",
    "8": "[a1]   \n[a1] RAISED\n[a1]   \n[a1] FRAME",
}
HARMLESS = [
    "LOG_LEVEL=ERROR",
    "/srv/a.py:14: DeprecationWarning: ERROR codes will change",
    'INFO here\nStack (most recent call last):\n  File "/srv/a.py", line 3, in <module>',
    "WARNING:shop:will retry: FATAL:  sorry, too many clients already",
    '{"level":"error","logger":"http.log.access","msg":"handled request","status":404}',
    "{\n  error: 'none',\n  count: 3\n}",
    "URIError: Failed to decode param '/%c0'\n    at decode (/srv/node_modules/express/layer.js:1:2)",
    "SyntaxError: Unexpected token\n    at JSON.parse (<anonymous>)\n"
    "    at parse (/srv/node_modules/body-parser/json.js:1:2)",
    "ERROR:aiohttp.server:Error handling request\nTraceback (most recent call last):\n"
    '  File "/lib/aiohttp/web_protocol.py", line 3, in data_received\n'
    "aiohttp.http_exceptions.BadStatusLine: 400, message:",
    r"[2031-05-06] request.ERROR: Uncaught PHP Exception Symfony\Component\HttpKernel\Exception"
    r"\NotFoundHttpException: No route",
    '10.0.0.1 - ERROR [06/May/2031:07:08:09 +0000] "GET / HTTP/1.1" 401 9 "-" "panic: [error] Traceback"',
    "GET /logs?level=ERROR 404 2.1 ms",
    "GET /a ERROR 404",
    "2031-05-06 07:08:09 job 7 moved from RUNNING to ERROR state",
    "2031/05/06 07:08:09 request done, last error: none",
    "summary: OK=12 ERROR=0",
    '{"msg":"polled","job":{"level":"error"},"status":"error"}',
    "TimeoutError: will retry",
    NGINX.format("error", 'open() "/srv/upstream" failed (2: No such file or directory)'),
    NGINX.format("error", "client intended to send too large body: 9 bytes"),
    NGINX.format("crit", "SSL_do_handshake() failed (SSL: bad key share) while SSL handshaking"),
    APACHE.format("error", "[client 10.0.0.1:4] AH01630: client denied by server configuration: /srv/x"),
    APACHE.format("error", "[client 10.0.0.1:4] AH10244: invalid URI path (/../etc/passwd)"),
    POSTGRESQL.format('ERROR:  syntax error at or near "PANIC:  out of memory"'),
    POSTGRESQL.format("STATEMENT:  select 1,\n\tERROR ,\n\tFATAL: 2"),
    POSTGRESQL.format('FATAL:  password authentication failed for user "app"'),
    POSTGRESQL.format("FATAL:  terminating connection due to administrator command"),
    '2031-05-06 07:08:09.123 UTC,"app","shop",41,"[local]",6.a,1,"",2031-05-06,3/2,0,ERROR,42601,"syntax"',
    '{"pid":41,"error_severity":"ERROR","state_code":"42601","message":"syntax error at end of input"}',
    GUNICORN.format("[ERROR] Worker (pid:8) was sent SIGTERM!"),
    "ERROR:django.security.DisallowedHost:Invalid HTTP_HOST header: 'x'.",
    f"WARNING:shop:slow\n{traces.PYTHON}",
    f"2031-05-06 07:08:09 INFO call failed, retrying\n{traces.PYTHON_CHAIN.partition(chr(10))[2]}",
    traces.JAVA.replace("ERROR", "WARN").replace("\njava.lang", "\n\njava.lang"),
    f"WARNING got Error: timeout\n{traces.PYTHON}",
    f"WARNING call failed: {traces.PYTHON_CHAIN.partition(chr(10))[2]}",
    "Last Error: none\n  checked daily",
    f"warn: cache miss\n{traces.NODE}",
]
FAILURES = [
    "ERROR[db] down",
    "2031-05-06 07:08:09 web shop ERROR down",
    "myapp: error: cannot bind",
    "<3>ERROR down",
    json.dumps({"event": "failed", "exception": traces.PYTHON}),
    json.dumps({"level": "error", "msg": "long", "stack": "x" * 70_000}),
    f"2031-05-06 07:08:09 INFO served /\n{traces.PYTHON}",
    f"WARN slow\n/srv/a.js:1\nthrow e\n^\n\n{traces.NODE}",
    f"WARN slow\n{traces.GO}",
    f"WARN slow\nERROR call failed: {traces.PYTHON}",
    f"Unhandled rejection: {traces.NODE}",
    f"Internal Server Error: /cart\n{traces.PYTHON}",
    "2031/05/06 07:08:09 http: panic serving 10.0.0.1:4: no card\ngoroutine 7 [running]:\nmain.pay()",
    NGINX.format("error", "connect() failed (111: Connection refused) while connecting to upstream"),
    POSTGRESQL.format('ERROR:  could not extend file "base/5/1": No space left on device'),
    POSTGRESQL.format("FATAL:  sorry, too many clients already"),
    GUNICORN.format("[CRITICAL] WORKER TIMEOUT (pid:8)"),
    "41:M 06 May 2031 07:08:09.123 # Background saving error",
    "error: save failed: ERROR:  deadlock detected",
    f"{RAILS}save failed: ERROR:  deadlock detected",
    f"{RAILS}\nthe message is on the next line",
    '{"level":"error","msg":"handled request","status":502}',
    '{"level":"error","msg":"the bank refused our request","status":401}',
    '@cee: {"level":"error","msg":"down"}',
    '2031/05/06 07:08:09 {"level":50,"msg":"down"}',
    "{\nERROR after an object that never ends",
    json.dumps({"level": "error", "msg": "long", "rows": list(range(300))}, indent=2),
    "07:08:09 UTC - mysqld got signal 11 ;",
    "SyntaxError: Unexpected token\n    at JSON.parse (<anonymous>)\n    at load (/srv/config.js:1:2)",
]
WORKER_EXITS = [
    APACHE.format("notice", "AH00052: child pid 8 exit signal Segmentation fault (11)"),
    "[06-May-2031 07:08:09] WARNING: [pool www] child 8 exited on signal 11 (SIGSEGV) after 2.1 seconds",
    GUNICORN.format("[WARNING] Worker with pid 8 was terminated due to signal 11"),
    GUNICORN.format("[ERROR] Worker (pid:8) was sent code 139!"),
    "DAMN ! worker 1 (pid: 8) died, killed by signal 11 :( trying respawn ...",
    "[2031-05-06 07:08:09,1: ERROR/MainProcess] Process 'Pool-1' pid:8 exited with 'signal 11 (SIGSEGV)'",
    POSTGRESQL.format('LOG:  background worker "x" (PID 8) was terminated by signal 11: Segmentation fault'),
]


def wrap(envelope, text):
    return "\n".join(map(ENVELOPES[envelope], text.split("\n")))


def line_of(name, message, *, error):
    layout, error_level, harmless_level = FORMATS[name]
    return layout.replace("LEVEL", error_level if error else harmless_level).replace("MESSAGE", message)


@pytest.mark.parametrize("name", FORMATS)
def test_the_level_decides_and_the_message_is_the_cause_in_every_envelope(name):
    causes = set()
    for envelope in ENVELOPES:
        assert not errors_in(wrap(envelope, line_of(name, "ERROR FATAL: [error] failed", error=False)))
        for message in ("order 17 has no card", "order 4711 has no card", "disk is full"):
            [event] = errors_in(wrap(envelope, line_of(name, message, error=True)))
            assert message in event.message
            causes.add((message.endswith("card"), event.fingerprint))

    assert len(causes) == len({fingerprint for _, fingerprint in causes}) == 2


@pytest.mark.parametrize("text", HARMLESS)
def test_text_and_clients_mistakes_are_not_failures(text):
    assert not any(errors_in(wrap(envelope, text)) for envelope in ENVELOPES)


@pytest.mark.parametrize("text", FAILURES, ids=lambda text: text[:60])
def test_failures_are_found(text):
    assert len(errors_in(text)) == 1


@pytest.mark.parametrize("text", WORKER_EXITS)
def test_a_masters_line_names_the_crashed_worker(text):
    [entry] = errors_without_prefilter(text)

    assert entry.first_line.worker_exit == (8, "SIGSEGV") and errors_in(text)


@pytest.mark.parametrize("envelope", ENVELOPES)
def test_a_trace_has_the_same_cause_in_every_envelope(envelope):
    for trace in (*traces.ALL, traces.NODE, traces.DOTNET, traces.RUBY, traces.PHP, traces.JVM_CRASH):
        [plain], [wrapped] = errors_in(trace), errors_in(wrap(envelope, trace))
        assert (wrapped.fingerprint, wrapped.detail) == (plain.fingerprint, plain.detail)


@pytest.mark.parametrize("layout", RAILS_LAYOUTS.values(), ids=RAILS_LAYOUTS)
def test_rails_exceptions_are_told_apart_and_a_missing_route_is_no_failure(layout):
    def errors(raised, function):
        return errors_in(layout.replace("RAISED", raised).replace("FRAME", f"app/cart.rb:7:in `{function}'"))

    [one], [other] = (errors("ZeroDivisionError (divided by 0):", name) for name in ("total", "tax"))

    assert one.message == "ZeroDivisionError: divided by 0" and one.fingerprint != other.fingerprint
    assert not errors('ActionController::RoutingError (No route matches [GET] "/a"):', "call")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "SEVERE Servlet threw\n\tjava.lang.IllegalStateException: outer\n\t\tat a.B.c(B.java:1)\n"
            "\tCaused by: java.io.IOException: NAME\n\t\tat a.B.d(B.java:2)",
            "java.io.IOException: NAME",
        ),
        ("APPLICATION FAILED TO START\n*****\n\nDescription:\n\nNo NAME.\n\nAction:\n\nAdd one.", "No NAME."),
        (
            "WARNING: ThreadSanitizer: data race (pid=9)\n  Write of size 4:\n    #0 NAME a.c:4 (a+0x1)",
            "ThreadSanitizer: data race in NAME",
        ),
        ("NAME.c:4:1: runtime error: division by zero", "NAME.c:4:1: runtime error: division by zero"),
        (
            "2031/05/06 07:08:09 [Recovery] 2031/05/06 - 07:08:09 panic recovered:\nno NAME\n"
            "/srv/main.go:12 (0x72b)\n\tpay: panic(err)",
            "panic: no NAME",
        ),
        (
            '  + Exception Group Traceback (most recent call last):\n  |   File "a.py", line 6, in run\n'
            "  | ExceptionGroup: jobs (1 sub-exception)\n  +-+------ 1 ------\n    | ValueError: no NAME",
            "ValueError: no NAME",
        ),
        (f"{RAILS}no NAME (KeyError)\na.rb:2:in `fetch'", "KeyError: no NAME"),
        ('{"level":"ERROR","message":"failed","thrown":{"message":"no NAME"}}', "failed: no NAME"),
    ],
    ids=["Tomcat", "Spring Boot", "TSan", "UBSan", "Gin", "exception group", "Ruby Logger", "Log4j JSON"],
)
def test_a_report_is_named_by_the_line_that_holds_its_cause(text, message):
    [card], [price] = (errors_in(text.replace("NAME", name)) for name in ("card", "price"))

    assert card.message == message.replace("NAME", "card") and card.fingerprint != price.fingerprint


def test_a_trace_survives_other_processes_lines_split_lines_and_escaped_line_breaks():
    first, *rest = wrap("syslog", traces.PYTHON).split("\n")
    interleaved = "\n".join([first, "May  6 07:08:09 web cron[9]: started", *rest])
    as_json = json.dumps({"level": "error", "stack": traces.PYTHON})
    split = f"{TIME} stdout P {as_json[:40]}\n{TIME} stdout F {as_json[40:]}"
    escaped = wrap("syslog", traces.PYTHON.replace("\n", "#012"))

    for text in (interleaved, split, escaped):
        assert [event.message for event in errors_in(text)] == ["ValueError: order 1234 has no card"]


def test_an_explicit_pattern_matches_the_raw_line_whatever_its_level():
    text = wrap("syslog", "INFO level set to ERROR\nFATAL down")

    assert [event.detail for event in errors_in(text, pattern=r"shop\[\d+\]: .*ERROR")] == [
        "INFO level set to ERROR"
    ]
    assert not errors_in(text, pattern="^FATAL")


LINES = [line_of(name, "no card", error=error) for name in FORMATS for error in (False, True)]


@given(
    st.lists(st.sampled_from(LINES + HARMLESS + WORKER_EXITS + FAILURES[6:])), st.sampled_from([*ENVELOPES])
)
def test_the_prefilter_changes_no_result(entries, envelope):
    text = wrap(envelope, "\n".join(entries))

    assert len(errors_in(text)) == len(errors_without_prefilter(text))
