"""How often the simulated chance of missing an SLA holds the exact one, and what ±2% of it costs."""

import time

from analysis.models.files.reader import Model
from analysis.models.simulation.breach import BreachSimulator
from analysis.models.simulation.questions import question
from analysis.models.simulation.simulator import Simulator
from analysis.studies.sla.risk import Agreement, risk
from analysis.system.system import SystemSettings
from faultlab._core.units import parse_duration

SEEDS = 8


def _system(up: str | None = None, **components: object) -> Model:
    return SystemSettings.model_validate({"components": components, "system": up}).build()


def main() -> None:
    one, unit = {"ttf": "720h", "ttr": "2h"}, {"ttf": "1y", "ttr": "4h"}
    sticky = unit | {"failover": {"time": "3s", "success": "99.9%"}}
    cases = [
        ("a double failure", _system("a or b", a=unit, b=unit), "99.9%", "30d"),
        ("a failover that sticks", _system("a or b", a=sticky, b=unit), "99.9%", "30d"),
        ("a few long outages", _system(a=one), "96.6%", "30d"),
        ("a dozen outages", _system(a=one), "99.15%", "1y"),
    ]
    print(f"{SEEDS} seeds each                 exact   held  mean error  CPU a run")
    for name, model, target, window in cases:
        terms = Agreement.parse(target, parse_duration(window))
        exact, began = risk(model, terms).breach.estimate, time.process_time()
        simulators = (Simulator(question(model), seed, 0.02) for seed in range(SEEDS))
        runs = [BreachSimulator(s, terms.window_s, terms.allowed_s).run(600).chance for s in simulators]
        held = sum(run.low <= exact <= run.high for run in runs)
        error = sum(run.estimate for run in runs) / SEEDS / exact - 1
        spent = (time.process_time() - began) / SEEDS
        print(f"{name:24} {exact:9.3g} {held:6} {error:+11.2%} {spent:8.1f} s", flush=True)
