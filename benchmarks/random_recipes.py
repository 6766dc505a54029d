"""Seeded recipes of two to four RTS-24 areas, with random ties, loads, costs and currency."""

import random
import shutil
from pathlib import Path

import dncuc.cases

UNITS = Path(dncuc.cases.__file__).with_name("rts24_units.csv")


def write_recipe(seed: int, folder: Path) -> Path:
    """Write one recipe. Odd seeds use RTS-96's unit data, and even ones the defaults."""
    draw = random.Random(seed)
    areas, currency = draw.randint(2, 4), draw.choice([1, 1, 0.01, 150])
    shutil.copy(UNITS, folder)
    lines = []
    for area in range(areas):
        lines += ["[[area]]", f'name = "r{area}"', 'source = "pypower:case24_ieee_rts"']
        lines += [f"cost_scale = {currency * draw.uniform(0.7, 1.4)}", f"load_scale = {draw.uniform(0.85, 1.08)}"]
        lines += [f'units = "{UNITS.name}"'] if seed % 2 else []
    tree = [[area, draw.randrange(area)] for area in range(1, areas)]
    pairs = tree + [draw.sample(range(areas), 2) for _ in range(draw.randint(0, 3))]
    for start, end in pairs:
        lines += ["[[tie]]", f'from = "r{start}:{draw.randint(1, 24)}"', f'to = "r{end}:{draw.randint(1, 24)}"']
        lines += [f"reactance = {draw.uniform(0.03, 0.2)}", f"rating = {draw.choice([100, 175, 300, 500, 'inf'])}"]
    path = folder / f"seed{seed}-{areas}areas-{len(pairs)}ties.toml"
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")
    return path
