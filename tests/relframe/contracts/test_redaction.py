import random
import re

import pytest

from relframe.contracts import redaction
from relframe.contracts.redaction import redacted, remember_secrets, secrets_of

KEY = "-".join(["AB12C", "DE34F", "GH56J", "KL78M"])


@pytest.fixture(autouse=True)
def _nothing_remembered(monkeypatch):
    monkeypatch.setattr(redaction, "_remembered", set())


@pytest.mark.parametrize(
    ("form", "secret"),
    [
        *(
            (form, "tulip")
            for form in (
                "solver --password {} job.in",
                "solver --password={}",
                "solver -pwd {}",
                "solver.exe /Password:{}",
                "solver --licence-key {}",
                "solver --pass {}",
                "DB_PASSWORD={} solver",
                "set FlacLicenseKey={}",
                "$env:API_TOKEN = '{}'",
                "Server=a;Uid=b;Pwd={};",
                '{{"apiKey": "{}", "n": 1}}',
                "Command ['solver', '--token', '{}'] failed",
                "<password>{}</password>",
                "https://anna:{}@example.org/model",
                "https://example.org/model?n=1&access_token={}&m=2",
                "curl -u anna:{} example.org",
                "sshpass -p {} ssh node",
                "mysql -p{} runs",
                "# The password is {}",
                "# Lösenord: {}",
                "wrong password '{}'",
            )
        ),
        ('solver --password "{}" job.in', "two words"),
        ('sh -c "solver --password \\"{}\\""', "two words"),
        ("# passphrase: {}", "correct horse battery"),
        ("password = {}", "1234"),
        ("solver -p {}", "Tu1ip!x"),
        ("LM_LICENSE_FILE={}", "27000@node7"),
        ("licence key {} has expired", "9f8e7d6c"),
        ("Serial number: {}", "242-001-1234"),
        ("Authorization: Bearer {}", "abcdefgh.ijklmnop"),
        ("Authorization: Basic {}", "YW5uYTp4MQ=="),
        ("solver {} job.in", KEY),
        ("solver {}", "a1b2c3d4" * 4),
        ("solver {}", "ghp_" + "x" * 20),
        ("{}\nand so on", "-----BEGIN PRIVATE KEY-----\nabc\n-----END PRIVATE KEY-----"),
    ],
)
def test_a_secret_is_hidden_and_little_else(form, secret):
    shown = redacted(form.format(secret))
    assert shown == form.format("***")
    assert redacted(shown) == shown


@pytest.mark.parametrize(
    "text",
    [
        "python beam.py beam.in -p 4 --pw 120.5 --key {{ depth }} -k stiffness.dat",
        'pw = { dist = "normal", mean = 120, std = 10 }\nshear_key = 0.5\npassive = 3.2e5',
        "license_timeout = 3600000, tokens = 8, bypass = yes, secretary = Berg",
        "the solver reported an error: no licence: dongle not found",
        "License checkout failed. The password was not accepted",
        "--password $SOLVER_PASSWORD --use-licence --verbose",
        "unknown key 'budgit'; pass > 1 and key == 2",
        "jobs/20260412-075801-ab12 http://localhost:4242/a@b",
    ],
)
def test_an_engineers_words_and_numbers_stay(text):
    assert redacted(text) == text


def test_a_secret_from_the_options_or_the_environment_is_hidden_in_any_company(monkeypatch):
    monkeypatch.setenv("SOLVER_SECRET", "daffodil")
    command = ["solver", "--password", 'it\'s a "tulip"', "--pin=red rose"]
    remember_secrets({"command": command, "licence": {"server": "node-seven", "wait": 30}})
    said = 'it\'s a "tulip", red rose and daffodil were refused by node-seven after 30 s'
    assert redacted(said) == "***, *** and *** were refused by *** after 30 s"


def test_a_drawings_number_is_no_key_where_shapes_do_not_count():
    remember_secrets(text := "Drawing 1T14-0001-GEOT-0002")
    assert (redacted(text), redacted(text, by_shape=False)) == ("Drawing ***", text)


def test_any_text_is_taken_and_only_loses_parts():
    chance = random.Random(1)
    pieces = ["password", "key", "-p", "=", ":", " ", '"', "'", "\\", "://", "@", "A1", "-", "{{"]
    texts = ["".join(chance.choices(pieces, k=12)) for _ in range(500)]
    for text in [*texts, *(piece * 5000 for piece in pieces)]:
        assert all(secret in text for secret in secrets_of(text))
        assert re.fullmatch(".+".join(map(re.escape, redacted(text).split("***"))), text)
