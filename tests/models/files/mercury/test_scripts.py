"""Scripts, against values that are worked out by hand."""

import math
from pathlib import Path

import pytest
from pytest import approx

from tests.support import invoke, invoke_json

PLANT = Path(__file__).with_name("plant.mry")
ONE = "RBD One { block b(MTTF = life, MTTR = 2); top b; metric av = availability; }"
UNIT = """SPN Unit {{
    place on(tokens = 1); place off;
    timedTransition fail(inputs = [on], outputs = [off], delay = 90);
    timedTransition fix(inputs = [off], outputs = [on], {});
    metric av = stationaryAnalysis(expression = "P{{#on=1}}");
}}"""


def plant(servers=3, mttf_db=500):
    server, ratio = 300 / 306, 4 / mttf_db
    web = sum(
        math.comb(servers, k) * server**k * (1 - server) ** (servers - k) for k in range(2, servers + 1)
    )
    return web * (1 + 2 * ratio) / (1 + 2 * ratio + 2 * ratio**2) * 2000 / 2003


def sets(changes):
    return [word for change in changes for word in ("--set", change)]


def measures(path, *changes):
    return invoke_json("solve", path, *sets(changes))["measures"]


@pytest.fixture
def script(tmp_path):
    def write(text):
        (path := tmp_path / "m.mry").write_text(text)
        return path

    return write


def test_a_diagram_of_a_diagram_a_chain_and_a_net():
    assert measures(PLANT)["availability"] == approx(plant(), rel=1e-13)
    assert measures(PLANT, "servers=4", "mttfDb=x0.1")["availability"] == approx(plant(4, 50), rel=1e-13)
    chain = measures(PLANT, "model=Database")
    assert chain["degraded"] == approx(0.016 / (1.016 + 0.000128))
    assert chain["availability"] == chain["steady"]


def test_a_block_that_stands_for_a_model_has_its_outages():
    only = measures(PLANT, "system=db")
    assert only["mean_down_s"] == approx(4 * 3600)
    assert measures(PLANT, "system=power")["mean_up_s"] == approx(2000 * 3600)
    assert "db stands for Database" in invoke("solve", PLANT).stderr


def test_a_chain_starts_in_its_first_state():
    [moment] = invoke_json("solve", PLANT, "--set", "model=Database", "--at", "1s")["transient"]
    assert moment["measures"]["degraded"] == approx(2 / 500 / 3600, rel=1e-3)


def test_the_time_unit_is_said_and_can_be_set(script):
    path = script(ONE)
    assert "taken as hours; --set time_unit" in invoke("solve", path, "--set", "life=98").stderr
    assert measures(path, "life=98")["mean_down_s"] == approx(7200)
    days = measures(path, "life=48h", "time_unit=d")
    assert (days["availability"], days["mean_down_s"]) == approx((0.5, 2 * 86400))
    [moment] = invoke_json("solve", PLANT, *sets(["model=Database", "time_unit=s"]), "--at", "1ms")[
        "transient"
    ]
    assert moment["measures"]["degraded"] == approx(2 / 500 / 1000, rel=1e-3)


def test_unbound_parameters_are_asked_for_together(script):
    path = script(ONE.replace("2", "fix") + " EFM Power { component a(efficiency = unused); }")
    said = invoke("solve", path, status=2).stderr
    assert "the parameters life, fix have no value; give each with --set" in said
    assert "Power (line 1) is an energy-flow model" in said


def test_main_is_followed_up_to_each_solve(script):
    path = script(
        ONE
        + """ RBD Two { hierarchy a(availability = first); hierarchy b(availability = second);
                        series s(a, b); top s; metric av = availability; }
        main { life = 8; first = solve(One, av); life = life * 2 + 2; second = solve(One, av);
               all = solve(Two, av); minutes = (1 - all) * 525600; for i in [1, 2] { life = i; } }"""
    )
    assert measures(path)["availability"] == approx(0.8 * 0.9)
    said = invoke("solve", path).stderr
    assert "minutes (line 4)" in said and "main's 'for' (line 4) is not run" in said


def test_a_net_takes_the_times_of_a_diagram(script):
    pair = """RBD Pair { block a(MTTF = 60, MTTR = 20); block b(MTTF = 60, MTTR = 20); parallel p(a, b);
        top p; metric f = mttf; metric r = mttr; metric rel = reliability(time = 60); }"""
    net = UNIT.format("delay = solve(Pair, r)").replace("90", "solve(Pair, f)")
    net = net.replace("metric av", "metric mission(solve(Pair, rel)); metric av")
    found = measures(script(pair + net))
    assert found["availability"] == approx(1 - 0.25**2)
    assert found["mission"] == approx(1 - (1 - math.exp(-1)) ** 2)


def test_a_repeated_block_is_one_block(script):
    blocks = "".join(f"block {name}(MTTF = 9, MTTR = 1);" for name in "abc")
    gates = "series x(a, b); series y(a, c); parallel p(x, y); top p;"
    assert measures(script(f"RBD R {{ {blocks} {gates} }}"))["availability"] == approx(0.9 * 0.99)


def test_a_deep_ladder_keeps_its_names(script):
    text, expected = "block g0(MTTF = 9, MTTR = 1);", 0.9
    for i in range(1, 81):
        text += f"block b{i}(MTTF = 9, MTTR = 1); {'series' if i % 2 else 'parallel'} g{i}(g{i - 1}, b{i});"
        expected = 0.9 * expected if i % 2 else 1 - 0.1 * (1 - expected)
    path = script(f"RBD Ladder {{ {text} top g80; }}")
    assert measures(path)["availability"] == approx(expected, rel=1e-13)
    assert "g79: g78 and b79" in invoke("convert", path, "--to", "yaml").stdout


def test_a_block_with_only_an_availability(script):
    path = script("""RBD R { hierarchy v(availability = 0.99); hierarchy sure(availability = 1);
        block a(MTTF = 9, MTTR = 1); kooN most(k = 3, v, sure, a); top most; }""")
    assert measures(path)["availability"] == approx(0.99 * 0.9)
    assert "--set v.mttr=TIME" in invoke("solve", path).stderr
    assert measures(path, "v.mttr=30min", "system=v")["mean_down_s"] == approx(1800)
    assert "is assumed" not in invoke("solve", path, "--set", "v.mttr=30min").stderr


def test_guards_weights_servers_and_conditional_arcs(script):
    path = script("""n = 2; SPN N {
        place n(tokens = n); place choosing; place quick; place slow;
        timedTransition fail(inputs = [n], outputs = [choosing], delay = 10, serverType = "InfiniteServer");
        immediateTransition a(inputs = [choosing], outputs = [quick], weight = 3, enablingFunction = "()");
        immediateTransition b(inputs = [choosing],
            outputs = [slow("IF(#choosing>5):(7)IF #choosing/=0:1 ELSE 0")]);
        immediateTransition never(inputs = [choosing], priority = 2,
            guardExpression = (#n > 5) AND NOT (#n = 0));
        immediateTransition blocked(inputs = [choosing], inhibitors = [choosing(1)], priority = 2);
        timedTransition fixQuick(inputs = [quick], outputs = [n], delay = 1, serverType = "InfiniteServer");
        timedTransition fixSlow(inputs = [slow], outputs = [n], delay = (4 + 1),
            serverType = "InfiniteServer");
        metric working = stationarySimulation(expression = "E{#n}", parameters = (confidenceLevel = 0.9));
        metric share(working / n);
    }""")
    assert measures(path) == approx({"working": 2 * 10 / 12, "share": 10 / 12})


@pytest.mark.parametrize(
    ("kind", "parameters"),
    [
        ("Exponential", "Mean = 10"),
        ("Deterministic", "Value = 10"),
        ("Uniform", "Min = 5, Max = 15"),
        ("Erlang", "Shape = 3, Rate = 0.3"),
        ("Weibull", "Shape = 0.5, Scale = 5"),
    ],
)
def test_distributions(script, kind, parameters):
    path = script(UNIT.format(f'delay = (type = "{kind}", parameters = ({parameters}))'))
    assert measures(path, "time_unit=min")["availability"] == approx(0.9)


def test_rewards_and_metrics_that_are_not_supported(script):
    path = script("""CTMC C { state a(reward = 10); state b(reward = 2, initialProbability = 1);
        transition a -> b(rate = 1); transition b -> a(rate = 3);
        metric gain = ctmcExpression(expression = "R{} - P{b}"); metric odd = sensitivity(of = a); }""")
    assert measures(path) == approx({"gain": 7.75})
    assert "the metric odd (sensitivity) is not supported" in invoke("solve", path).stderr


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("", "m.mry: there is no block diagram"),
        ("DTMC D { state a; }", "D (line 1) is a discrete-time Markov chain, which is not supported"),
        (ONE + UNIT.format("delay = 1"), "several models (One, Unit); choose one, as in --set model=One"),
        ("RBD Bad {\n bridge x(a); }" + ONE, "several models (Bad, One)"),
        ("RBD Bad {\n bridge x(a); }", "m.mry:2: Bad: 'bridge x (a)' is not supported"),
        ("\nRBD R { block a(MTTF = 1;\n }", "m.mry:3: unexpected }; the ( of line 2 is still open"),
        ("RBD R { block a(MTTF = 1, MTTR = 1)\n top a; }", "m.mry:2: R: unexpected 'top'; is a semicolon"),
        ("RBD R {\n block a(MTTF = 1, MTTR = 1, cost = 3); top a; }", "m.mry:2: a: 'cost' is not supported"),
        ("RBD R { series s(s); top s; }", "s is a part of itself"),
        ("RBD R { series s(b); top s; }", "unknown block 'b'"),
        ("RBD R { hierarchy h(availability = solve(R, a)); top h; metric a = availability; }", "uses itself"),
        ("life = 2 * life;" + ONE, "the parameter life depends on itself"),
        ("life = -1;" + ONE, "the MTTF must be above zero"),
        ("x = " + "(" * 5000, "nested more than"),
        (UNIT.format("delay = -1"), "m.mry:4: fix: delay: must be above zero"),
        (UNIT.format("delay = 1, colour = 2"), "m.mry:4: fix: 'colour' is not supported"),
        (
            UNIT.format('delay = 1, guard = "#of > 0"'),
            "m.mry:4: fix: unknown place 'of'; did you mean 'off'?",
        ),
        (UNIT.format('delay = (type = "Cauchy", parameters = (a = 1))'), "Cauchy(a) is not supported"),
    ],
    ids=lambda value: value[:30],
)
def test_what_cannot_be_read_is_named(script, text, said):
    assert said in invoke("solve", script(text), status=2).stderr


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ("server=4", "did you mean 'servers'?"),
        ("time_unit=weeks", "one of ms, s, min, h, d, y"),
        ("model=Plan", "did you mean 'Plant'?"),
        ("servers=2.5", "n must be a whole number"),
        ("db.mttr=2", "for others, set .ttr"),
        ("servers", "expected NAME=VALUE"),
    ],
)
def test_a_bad_change_is_refused(change, said):
    assert said in invoke("solve", PLANT, "--set", change, status=2).stderr


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_script_saved_on_windows(tmp_path, encoding):
    (path := tmp_path / "PLANT.MRY").write_text("/* versão */" + PLANT.read_text(), encoding, newline="\r\n")
    assert measures(path) == measures(PLANT)
