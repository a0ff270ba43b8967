"""The pinned figures. `python -m tests.yardsticks.pins [NAME...]` measures and stores them anew."""

import json
import sys
from pathlib import Path

from tests.yardsticks.yardsticks import YARDSTICKS

_FILE = Path(__file__).with_name("pins.json")
_SHAKES = 3
_LEAST_MARGIN_POINTS = 0.1
_LEAST_MARGIN_OF_BILL = 0.003


def read_pins():
    return json.loads(_FILE.read_text())


def pin_of(runs):
    """Beyond the worst run by the spread of all, since one choice changes all later ones."""
    percents = [run["delivered_percent"] for run in runs]
    margin = max(max(percents) - min(percents), _LEAST_MARGIN_POINTS)
    pin = {"measured_percent": percents, "least_percent": round(min(percents) - margin, 2)}
    if bills := [run["bill"] for run in runs if "bill" in run]:
        margin = max(max(bills) - min(bills), _LEAST_MARGIN_OF_BILL * max(bills))
        pin |= {"measured_bill": bills, "highest_bill": round(max(bills) + margin, 2)}
    return pin


def write_pins(pins):
    rows = [f'  "{name}": {json.dumps(pins[name])}' for name in YARDSTICKS if name in pins]
    _FILE.write_text("{\n" + ",\n".join(rows) + "\n}\n")


def renew(names):
    if unknown := [name for name in names if name not in YARDSTICKS]:
        sys.exit(f"There is no yardstick {unknown[0]}. Choose from {', '.join(YARDSTICKS)}.")
    pins = read_pins()
    for name in names:
        yardstick = YARDSTICKS[name]
        if not yardstick.is_available:
            print(f"{name} keeps its pin: PHASEWISE_RECORDED has no {yardstick.recorded}")
            continue
        pin = pin_of([yardstick.measure(shake) for shake in range(_SHAKES)])
        print(f"{name}\n  was {pins.get(name)}\n  is  {pin}", flush=True)
        pins[name] = pin
        write_pins(pins)


if __name__ == "__main__":
    renew(sys.argv[1:] or list(YARDSTICKS))
