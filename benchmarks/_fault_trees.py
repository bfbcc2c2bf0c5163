"""Open-PSA fault trees as playbooks. `python -m benchmarks._fault_trees FOLDER` solves each."""

import json
import sys
import time
from pathlib import Path
from xml.etree import ElementTree

from analysis.models.exact.availability import availability
from analysis.models.exact.cut_sets import cut_sets
from analysis.models.files.reader import read_model
from analysis.models.net.errors import NoExactAnswer
from analysis.system.system import System
from faultlab._core.document import Document


def _works(gate: ElementTree.Element) -> str:
    """A fault tree says when a thing fails, and a playbook when it is up."""
    terms = [_works(term) for term in gate]
    if gate.tag == "not":
        return f"not {terms[0]}"
    if gate.tag == "xor":
        return "({0} and {1} or not {0} and not {1})".format(*terms)
    if not terms:
        return gate.attrib["name"]
    failures = {"or": 1, "and": len(terms)}.get(gate.tag) or int(gate.attrib["min"])
    return f"at_least({len(terms) - failures + 1}, {', '.join(terms)})"


def playbook(path: Path) -> str:
    tree = ElementTree.parse(path)
    chances = {e.attrib["name"]: float(e[0].attrib["value"]) for e in tree.iter("define-basic-event")}
    blocks = {gate.attrib["name"]: _works(gate[0]) for gate in tree.iter("define-gate")}
    (top,) = blocks.keys() - {gate.attrib["name"] for gate in tree.iter("gate")}
    components = {name: {"ttf": f"{1 - p}h", "ttr": f"{p}h"} for name, p in chances.items()}
    return json.dumps({"components": components, "blocks": blocks, "system": top}, indent=1)


def main(paths: list[Path]) -> None:
    for path in paths:
        system, began = read_model(Document(playbook(path), path)), time.process_time()
        assert isinstance(system, System)
        print(f"{path.stem:10}", end="")
        try:
            print(f"{availability(system).down:17.9g} {time.process_time() - began:6.1f} s", end="")
            print(f"  {len(cut_sets(system, 20))} cut sets {time.process_time() - began:6.1f} s", flush=True)
        except NoExactAnswer:
            print(f"  too complex {time.process_time() - began:6.1f} s", flush=True)


if __name__ == "__main__":
    main(sorted(Path(sys.argv[1]).glob("*.xml")))
