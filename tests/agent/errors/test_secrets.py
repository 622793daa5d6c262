import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from fieldwatch.agent.errors.events import error_event, sanitize
from fieldwatch.config.settings import ProbeSettings, ServiceSettings

SECRETS = [
    "password=SEKRET",
    "password = a,SEKRET;SEKRET&SEKRET",
    "dbPassword: SEKRET",
    "PGPASSWORD=SEKRET psql",
    "spring.datasource.password=SEKRET",
    "SECRET_KEY_BASE=SEKRET",
    "x-auth-token: SEKRET",
    "API key: SEKRET",
    "apiKey: SEKRET",
    "Server=db;Uid=app;Pwd=SEKRET;Database=shop",
    "Set-Cookie: a=SEKRET; b=SEKRET",
    "Proxy-Authorization: Basic SEKRET",
    "sent Bearer SEKRET.SEKRET",
    "/login?user=a&access_token=SEKRET&page=2",
    "/login?next=%2Fa%3Ftoken%3DSEKRET",
    "user[password]=SEKRET",
    "postgres://app:SEKRET@db/shop",
    "mysql --password SEKRET",
    "['mysql', '--password', 'SEKRET']",
    "[(b'authorization', b'Token SEKRET')]",
    '{"password"=>"SEKRET"}',
    '{:password => "SEKRET"}',
    "[password] => SEKRET",
    'Login { token: Some("SEKRET"), user: 1 }',
    "map[Authorization:[Token SEKRET] Accept:[*/*]]",
    '{"password": "a \\" SEKRET"}',
    '{"a": {"b": [{"clientSecret": "SEKRET"}]}}',
    '{"credentials": {"a": "SEKRET}", "b": ["SEKRET"]}}',
    '{"name": "DB_PASSWORD", "value": "SEKRET"}',
    '<add key="ApiKey" value="SEKRET"/>',
    "{\\u0022token\\u0022:\\u0022a SEKRET\\u0022}",
    "&quot;password&quot;:&quot;a SEKRET&quot;",
    "curl -s -u admin:SEKRET https://shop",
    "mysql -uroot -pSEKRET shop",
    "sshpass -p 'SEKRET' ssh",
    "redis-cli -h db -a SEKRET ping",
    "app:SEKRET@tcp(db:3306)/shop",
    "jdbc:oracle:thin:app/SEKRET@db",
    "https://SEKRET0123456789abcdef@git.example.com/a",
    "https://hooks.slack.com/services/T0/B0/SEKRET",
    "<password>SEKRET</password>",
    "ALTER ROLE app PASSWORD 'SEKRET'",
    "password='cut off SEKRET",
    "-----BEGIN RSA PRIVATE KEY-----\nSEKRET\nSEKRET\n-----END RSA PRIVATE KEY-----",
    "eyJhbGciOiJIUzI1.eyJzdWIiOiIxSEKRET.SEKRET",
]
ORDINARY = [
    "KeyError: 'sku'",
    "jwt.InvalidTokenError: Signature has expired",
    "ERROR:auth:login failed",
    "ERROR c.e.TokenService : refresh failed",
    "\tat shop.Tokens.read(Token.java:12)",
    "/srv/shop/token.go:12 +0x2e",
    "duplicate key: 5",
    "password authentication failed for user app",
    "max_tokens=100 token_count=7 key_file=/etc/key.pem cache_key=a",
    "shop::token::parse",
    "mysql --port 3306 -p shop",
    "ssh://git@example.com/a",
]


@pytest.mark.parametrize("text", SECRETS)
def test_a_secret_is_masked_at_any_depth_of_escaping_and_json_stays_valid(text):
    assert "SEKRET" not in sanitize(text, None)
    for _ in range(3):
        text = json.dumps({"message": text, "after": 1})
        masked = sanitize(text, None)
        assert "SEKRET" not in masked and json.loads(masked)["after"] == 1


def test_a_yaml_block_is_masked_to_its_end():
    assert sanitize("tls_key: |\n  SEKRET\n  SEKRET\nuser: a", None) == "tls_key: ***\nuser: a"


@pytest.mark.parametrize("text", ORDINARY)
def test_ordinary_text_is_kept(text):
    assert sanitize(text, None) == text


@given(st.recursive(st.text() | st.integers(), lambda inner: st.lists(inner, max_size=3), max_leaves=4))
def test_any_json_value_is_replaced_whole(value):
    masked = sanitize(json.dumps({"token": value, "after": 1}), None)

    assert json.loads(masked) == {"token": "***", "after": 1}


def test_values_from_the_settings_are_masked_and_ordinary_settings_are_not():
    secrets = ["hunter2!", "s3cr/et", "abc.def.ghi", "q1w2e3r4", "Zx81Kp02LmQw93ErTy74UiOp", "gr\\u00fcn!"]
    settings = ServiceSettings(
        command=("true",),
        env={
            "DB_PASSWORD": "hunter2!",
            "DATABASE_URL": "postgres://app:s3cr%2Fet@db/shop",
            "STRIPE": "Zx81Kp02LmQw93ErTy74UiOp",
            "signingKey": "grün!",
            "MODE": "production",
            "KEY_FILE": "/etc/key.pem",
            "USE_AUTH": "true",
        },
        probe=ProbeSettings(
            http="http://localhost/?token=q1w2e3r4", headers={"Authorization": "Bearer abc.def.ghi"}
        ),
    )

    event = error_event(f"{' '.join(secrets)} production /etc/key.pem true", "log", settings)

    assert event.message == event.detail == "*** " * 6 + "production /etc/key.pem true"
