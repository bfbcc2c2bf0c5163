"""Every shipped model against its exact values, to the digits that are known."""

import re
from decimal import Decimal

import pytest

from tests.support import ROOT, invoke_json

MODELS = ROOT / "playbooks" / "models"
TOY = "mttf=2h mttr=1h"
BFD, TABLE = "failover=117.75ms", "crews=2 lam=1/720"
CLOUD = [
    ("", "", "0.994751537490"),
    ("nextcloud=2", "nextcloud.count=2", "0.996429227546"),
    ("nextcloud=2 router=2", "nextcloud.count=2 router.count=2", "0.998109747096"),
    ("host_mttr=x0.8", "host*.ttr=x0.8", "0.994994308531"),
    ("host_mttr=x0.6", "host*.ttr=x0.6", "0.995237168455"),
    ("host_mttr=x0.4", "host*.ttr=x0.4", "0.995480117306"),
    ("*_mttf=x1.2", "*.ttf=x1.2", "0.995623748390"),
    ("*_mttf=x1.4", "*.ttf=x1.4", "0.996247375174"),
    ("*_mttf=x1.6", "*.ttf=x1.6", "0.996715434147"),
]
# The model, what is set (or @ a time), and the measures.
CASES = [
    ("firewall-pair", TOY, "P0=0.400000000000 P1=0.400000000000 P2=0.200000000000"),
    (
        "firewall-pair",
        "",
        "P0=0.999888089350 P1=1.11904388189e-4 P2=6.26199683216e-9 yearly_downtime_s=0.19747833",
    ),
    ("firewall-pair", "mttr=101h", "P0=0.997741833784 P1=2.25561655502e-3 P2=2.54966057903e-6"),
    ("firewall-pair", "mttr=101h", "yearly_downtime_s=80.406096"),
    ("firewall-pair-constant", TOY, "P0=0.377540669 P1=0.489837325 P2=0.132622006"),
    ("firewall-pair-constant", "", "P2=3.131115222e-9"),
    ("firewall-pair-constant", "mttr=101h", "P2=1.275791374e-6"),
    ("cold-spare", "", "P0=0.473684210526 P1=0.315789473684 P2=0.210526315789"),
    ("cold-spare-constant", "", "P0=0.435068361 P1=0.412329096 P2=0.152602542"),
    ("cold-spare-lognormal", "", "P0=0.514054 P1=0.214866 P2=0.271080"),
    ("cold-spare-swap", "lam?=0.2 rho?=0.3 mu=0", "P011=0.473684210526 P101=0.189473684211"),
    ("cold-spare-swap", "lam?=0.2 rho?=0.3 mu=0", "P110=0.126315789474 P200=0.210526315789"),
    ("cold-spare-swap", "mu=0", "P011=0.998336680703 P101=1.65788067707e-3"),
    ("cold-spare-swap", "mu=0", "P110=2.67653023434e-6 P200=2.76208936514e-6"),
    ("cold-spare-swap", "", "P011=0.998384048505 P101=4.74468052983e-5"),
    ("cold-spare-swap", "", "P110=1.56582117433e-3 P200=2.68351559166e-6"),
    ("disks", "@3y", "unreliability=0.231104"),
    ("disks", "@3y disk.count=2", "unreliability=0.408799"),
    ("balancer-reliability", "@7d", "reliability=0.993017"),
    ("balancer", "", "availability=0.998004"),
    ("three-tiers", "", "availability=0.998976"),
    ("trunk", "", "availability=0.898201"),
    ("trunk", "cable.ttf=331.56d cable.ttr=1d", "availability=0.9950000"),
    ("trunk", "cable.ttf=1e9y", "availability=0.998001"),
    ("trunks", "", "availability=0.998945"),
    ("trunks", "trunks=4", "availability=0.999893"),
    ("bgp-warm-standby", "", "availability=0.999864201066"),
    ("bgp-warm-standby", BFD, "availability=0.999939683631"),
    ("bgp-warm-standby", TABLE, "availability=0.999893465329 all_links=0.898938778478"),
    ("bgp-warm-standby", f"{TABLE} {BFD}", "availability=0.999969430974 all_links=0.969893028652"),
    (
        "router-cpu",
        "",
        "throughput_per_s=2079.029357 mean_service_s=1.094260642e-5 total_utilization=0.22275",
    ),
    ("router-cpu", "sessions=50", "total_utilization=0.2056875"),
    ("router-cpu", "sessions=100", "total_utilization=0.211375"),
    ("router-cpu", "sessions=150", "total_utilization=0.2170625"),
    ("router-cpu", "sessions=1000", "total_utilization=0.31375"),
    ("cloud-injected", "", "availability=0.998788635186"),
    ("cloud-bare-host", "", "availability=0.999389902424 mean_up_h=1259.025078 mean_down_h=0.768597"),
    ("cloud-host1", "", "availability=0.998034933668 mean_up_h=414.477044 mean_down_h=0.816079"),
    ("cloud-host2", "", "availability=0.998036763291 mean_up_h=415.228241 mean_down_h=0.816795"),
    ("cloud-blocks", "", "availability=0.996075554849"),
    *(("cloud-net", settings, f"availability={value}") for settings, _, value in CLOUD),
    *(("cloud-needs", settings, f"availability={value}") for _, settings, value in CLOUD),
    ("cloud-response-time", "", "cycle_time_s=10.22522"),
    ("cloud-response-time", "U=90", "cycle_time_s=104.06682"),
    ("cloud-response-time", "U=600", "cycle_time_s=702.30702"),
    ("kanban", "", "states=160 card_free=0.0925846346333826"),
    ("cluster", "", "states=276 availability=0.9999615335623628"),
    ("cluster", "N=4", "states=820 availability=0.9999212408513793"),
]


def solved(model, settings):
    options = [f"--at={s[1:]}" if s[0] == "@" else f"--set={s}" for s in settings.split()]
    result = invoke_json("solve", MODELS / f"{model}.yaml", *options)
    measures = result["transient"][0]["measures"] if "@" in settings else result["measures"]
    hours = {name[:-1] + "h": value / 3600 for name, value in measures.items() if name.endswith("_s")}
    return measures | hours | {"states": result["states"]}


def check(model, settings, expected):
    measures = solved(model, settings)
    for name, digits in (pair.split("=") for pair in expected.split()):
        # Half a unit in the last digit given, or a few roundings where all of a float's digits are given.
        tolerance = max(10.0 ** Decimal(digits).as_tuple().exponent / 2, 1e-15 * float(digits))
        assert measures[name] == pytest.approx(float(digits), rel=0, abs=tolerance), name


@pytest.mark.parametrize(("model", "settings", "expected"), CASES)
def test_exact_to_the_digits_given(model, settings, expected):
    check(model, settings, expected)


@pytest.mark.xdist_group("compiled-solver")
def test_the_stiff_cluster_at_full_size():
    check("cluster", "N=128", "states=597012 availability=0.9979378911")


@pytest.mark.long
def test_kanban_with_millions_of_states():
    check("kanban", "t=5", "states=2546432 card_free=0.3071247593")


@pytest.mark.parametrize(("limit", "most"), [(0.5, 2637), (1, 7032)])
def test_the_most_sessions_within_a_share_of_the_cpu(limit, most):
    within, beyond = (solved("router-cpu", f"sessions={n}")["total_utilization"] for n in (most, most + 1))
    assert within <= limit < beyond


def test_every_model_has_a_case_and_the_page_shows_tested_figures():
    assert {path.stem for path in MODELS.glob("*.yaml")} == {model for model, *_ in CASES}
    page = (ROOT / "docs" / "published.md").read_text()
    assert all(f"`{model}`" in page for model, *_ in CASES)
    tested = {pair.split("=")[1] for *_, expected in CASES for pair in expected.split()}
    assert set(re.findall(r"\b\d\.\d{11,}(?:e-\d+)?", page)) <= tested
