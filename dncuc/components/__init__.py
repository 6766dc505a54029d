"""The kinds of resource. Each declares itself in its module, and other code loops over `COMPONENTS`.

A new kind needs its module, a place in `COMPONENTS`, and an independent check in `verification.checks.resources`.
"""

from dncuc.components.branch import BRANCH
from dncuc.components.budget import BUDGET
from dncuc.components.link import LINK
from dncuc.components.renewable import RENEWABLE
from dncuc.components.reserve import RESERVE
from dncuc.components.shedding import SHEDDING
from dncuc.components.storage import STORAGE
from dncuc.components.thermal import THERMAL
from dncuc.components.trade import TRADE

# The model's columns, and the files' variables, come in this order.
COMPONENTS = (BRANCH, THERMAL, RENEWABLE, STORAGE, LINK, SHEDDING, RESERVE, BUDGET, TRADE)
# These can span areas, so `decomposition` knows each. Every other lies at one bus, and belongs to that bus's area.
SPANNING = (BRANCH, LINK, RESERVE, BUDGET, TRADE)
AT_A_BUS = tuple(component for component in COMPONENTS if component not in SPANNING)
GENERATORS = (THERMAL, RENEWABLE)  # reported together, by fuel

for _component in AT_A_BUS:
    if len(_component.buses) != 1 or _component.add_to is None:
        raise TypeError(f"the component {_component.name} needs `add_to`, and one field that refers to a bus")
_names = [name for component in COMPONENTS for name in (*component.fields, *component.results)]
if _twice := sorted({name for name in _names if _names.count(name) > 1}):
    raise TypeError(f"the components declare {', '.join(_twice)} twice")
