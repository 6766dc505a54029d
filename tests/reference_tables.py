"""The manual's tables of variables. `python -m tests.reference_tables` writes them afresh from the schema."""

import re
from pathlib import Path

from dncuc.study import result_schema as result
from dncuc.study import schema as study
from dncuc.study import stages
from dncuc.study.accounts import ACCOUNTS
from dncuc.study.reference import reference_table

PAGE = Path(__file__).parents[1] / "docs" / "reference" / "files.md"
TABLE = re.compile(r"(<!-- table: (\w+) -->\n).*?(<!-- end -->)", re.DOTALL)
GROUPS = {
    "study": study.STUDY,
    "parts": study.EXTRAS,
    "security": study.SECURITY,
    "schedule": result.SCHEDULE,
    "parts_schedule": {name: field for name, (_, field) in (result.EXTRA_SCHEDULE | result.SECURE_SCHEDULE).items()},
    "binding": result.BINDING | {"energy_price": result.ENERGY_PRICE},
    "accounts": result.SETTLEMENT | result.RESERVE_SETTLEMENT | ACCOUNTS,
    "stages": stages.STAGES | stages.MARKET_BINDING | {"window_market_gap": stages.WINDOW_MARKET_GAP},
    "trajectories": result.trajectory_fields("flow") | result.RESIDUALS | result.PROGRESS | result.SOLVES,
    "paper": {"commitment_history": result.HISTORY} | result.FIXINGS,
    "windows": result.WINDOWS | {"iteration_window": result.ITERATION_WINDOW} | result.RHO_FIGURES,
}


def refreshed(text):
    return TABLE.sub(lambda table: f"{table[1]}\n{reference_table(GROUPS[table[2]]).strip()}\n\n{table[3]}", text)


if __name__ == "__main__":
    PAGE.write_text(refreshed(PAGE.read_text(encoding="utf-8")), encoding="utf-8")
