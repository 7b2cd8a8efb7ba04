from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from relframe_flac3d_stub.errors import CommandError
from relframe_flac3d_stub.session import Session


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1 + 2 * 3 ^ 2", 19),
        ("10 - 4 - 3", 3),
        ("-7 / 2", -3),
        ("7 / 2.0", 3.5),
        ("-2 ^ 2", -4),
        ("2.0 ^ -1", 0.5),
        ("7 % 4", 3),
        ("1 < 2 & 2 # 3", True),
        ("not 1 = 1 or false", False),
        ("'a;B ' + string(1.5e-7) + ' ' + string(3)", "a;B 1.5e-07 3"),
        ("MATH.MAX(1, math.abs(-2.5))", 2.5),
        ("math.tan(45 * math.degrad)", pytest.approx(1)),
    ],
)
def test_expressions(text, value):
    assert Session().evaluate(text) == value


def test_functions_loops_and_scopes(printed):
    session = Session(write=printed.append)
    session.run("""program echo off
        fish define factorial(n)
            if n <= 1 then
                return 1
            end_if
            factorial = n * factorial(n - 1)
        end
        fish define report  ; a comment
            local n = 0, odd = 0
            global total = 0
            loop local i (1, 100)
                if i > 5 then
                    exit loop
                else if i % 2 = 1 then
                    odd += 1
                    continue
                else
                    total += factorial(i)
                endif
                n = n + 1
            endloop
            loop while n < 10
                n *= 2
            end_loop
            io.out(string(n) + ' ' + ...
                   string(odd))
            report = total + 1
        end
        @report
        [io.out(report * 2)]""")
    assert printed[1:] == ["16 3\n", "16 3\n", "54\n"]
    assert session.evaluate("total") == 26
    with pytest.raises(CommandError, match="odd"):
        session.evaluate("odd")


def test_fish_runs_commands_and_sets_properties(block):
    session = block(3, 1)
    session.run("""zone cmodel assign mohr-coulomb
        [global stiff = 3e8]
        zone property bulk [stiff * 2] shear @stiff
        fish define prepare
            loop foreach local z zone.list
                zone.prop(z, 'cohesion') = 1e3 * zone.pos.x(z)
                command
                    model cycle 10
                endcommand
            endloop
        end
        [prepare]""")
    assert session.evaluate("global.step") == 30
    assert session.evaluate("zone.prop(zone.near(2.4, 0, 0), 'cohesion')") == 2500
    assert session.evaluate("zone.prop(zone.find(1), 'poisson')") == pytest.approx(2 / 7)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("fish define f\n x = (1\nend", "While compiling line 2"),
        ("fish define f\n if 1 then\nend", "Missing endif"),
        ("fish define f\n x = 1", "Missing end"),
        ("fish define f\n exit loop\nend", "not inside a loop"),
        ("fish define f\n x = 1 / 0\nend\n[f]", "executing line 2(.|\n)*processing line 4"),
        ("fish define f(n)\n f = f(n)\nend\n[f(1)]", "Nested too deeply"),
        ("[zone.mech.ratio.average]", "no FISH function or variable zone.mech.ratio.average"),
        ("[global.step = 3]", "cannot be assigned"),
        ("[gp.disp.x(3)]", "There are no zones"),
        ("['a' * 3]", "needs numbers"),
    ],
)
def test_mistakes_are_located(text, message):
    with pytest.raises(CommandError, match=message):
        Session().run(text)


PIECES = [*"+-*/^%()=<#&~,'[]@", "1", "2.5", "1e308", "x", "'s'", "math.sqrt", "local", "null"]


@settings(derandomize=True, max_examples=300, deadline=None, database=None)
@given(st.lists(st.sampled_from(PIECES), max_size=8).map(" ".join))
def test_any_text_runs_or_gives_a_command_error(text):
    session = Session()
    with suppress(CommandError):
        session.run(f"[x = 2]\n[{text}]\nmodel gravity [{text}]")
    assert session.evaluate("1 + 1") == 2
