"""The flags of `convert`, `solve` and `update`, each declared once, and the groups in which the help lists them."""

from collections.abc import Callable
from dataclasses import Field, fields
from inspect import Parameter, signature
from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from dncuc.methods import method_names
from dncuc.options import MARKETS, Options, flag, option

Command = Callable[..., None]
SOLVING = {spec.name: spec for spec in fields(Options)}
# The flags that make a study of a source. Each is a keyword of `dncuc.convert`.
CONVERSION = {
    "units": option(Path, "Unit data, laid over the case's.", shown="TABLE"),
    "load": option(Path, "Load over time. Default: a daily shape.", shown="TABLE"),
    "areas": option(
        str, "A number of areas to make, or a table bus,area. Default: the case's labels.", shown="N|TABLE"
    ),
    "start": option(str, "The first period, like 2030-01-31.", shown="DATE"),
    "hours": option(int, "The horizon. Default: the load table's, or 24."),
    "snapshot": option(bool, "One hour at the case's load with every unit on.", False),
    "shed_price": option(float, "Allow load to be shed at this price per MWh."),
    "overload_price": option(float, "Allow branches and interfaces to exceed their limits at this price per MWh."),
    "contingencies": option(
        str,
        "Outages to withstand: each branch, a table contingency,branch or a MATPOWER change table."
        " Default: the case's.",
        shown="all|none|FILE",
    ),
    "interfaces": option(Path, "A table interface,branch,weight,min,max. Default: the case's.", shown="TABLE"),
    "series": option(Path, "Values by period, such as p_max:UNIT, rating:BRANCH or fuel_price:FUEL.", shown="TABLE"),
    "outages": option(Path, "Forced outages and derates: a table element,first,last,mw.", shown="TABLE"),
    "budgets": option(Path, "Limits on CO2, energy or fuel: a table budget,quantity,of,max.", shown="TABLE"),
    "interchange": option(
        Path, "Terms of trade between neighbours: a table from,to,hurdle,wheeling,max,schedule.", shown="TABLE"
    ),
    "coordinates": option(Path, "For the map: a table bus,longitude,latitude or bus,x,y.", shown="TABLE"),
    "emission_price": option(float, "Charge this price per tonne of CO2."),
    "reserve_shortfall_price": option(float, "Allow reserves to fall short at this price per MWh."),
}
# The flags of `update`. What is left out is as in the result.
CHANGES = {
    "load": option(Path, "The load as it is forecast now, in the form of convert's --load.", shown="TABLE"),
    **{name: CONVERSION[name] for name in ("series", "outages")},
}
UPDATING = {
    **CHANGES,
    **{name: spec for name, spec in CONVERSION.items() if name.endswith("_price")},
    **{name: spec for name, spec in SOLVING.items() if name not in ("actual", "actual_minutes", "relaxed", "peers")},
    "method": option(str, "Default: the result's."),
    "gap": option(float, "Stop at this (cost - bound) / cost of the periods that are solved. Default: the result's."),
    "market": option(str, "The result's; another needs --from to be the first period.", choices=MARKETS),
    "warm_start": option(str, "Start from this result's limits, prices and commitments instead.", shown="RESULT.nc"),
}
DISTRIBUTED = "Distributed methods and clusters"  # the group of any option that is not listed
GROUPS = {
    "Arguments": ("source", "result"),
    "Common options": (
        *("from_", "output", "method", "gap", "time_limit", "workers", "solver", "as_json", "overwrite", "help"),
    ),
    "The study, as in dncuc convert": tuple(CONVERSION),
    "Markets and real time": ("market", "min_ram", "redispatch_price", "actual", "actual_minutes"),
    "Long runs": ("window", "lookahead", "warm_start", "checkpoint", "resume"),
    DISTRIBUTED: (),
    "The paper's methods": (
        *("relaxed", "main_iterations", "epsilon_1", "epsilon_2", "near_convergence", "fix_converged", "fix_cycles"),
        *("mu", "increase", "decrease", "oscillation_start", "oscillation_window", "oscillation_changes"),
        *("hour_rule", "area_rule", "unit_rule", "alpha", "gamma"),
    ),
}


def with_flags(options: dict[str, Field[Any]]) -> Callable[[Command], Command]:
    """Show typer a flag for each option, in place of the command's `**keywords`."""

    def decorate(command: Command) -> Command:
        parameters = [own for own in signature(command).parameters.values() if own.kind is not own.VAR_KEYWORD]
        for name, spec in options.items():
            kind = spec.metadata["kind"]
            choices = method_names() if name == "method" else spec.metadata["choices"]
            metavar = "|".join(choices) or spec.metadata["shown"] or {int: "N", float: "X"}.get(kind)
            hint: Any = Annotated[kind, typer.Option(flag(name), help=spec.metadata["help"], metavar=metavar)]
            parameters.append(Parameter(name, Parameter.KEYWORD_ONLY, default=spec.default, annotation=hint))
            command.__annotations__[name] = hint
        command.__signature__ = signature(command).replace(parameters=parameters)  # type: ignore[attr-defined]
        return command

    return decorate


class GroupedHelp(TyperCommand):
    """Typer groups options only in its rich help, which is slower to start and is not plain text."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        """A section for each group."""
        records = {parameter.name: parameter.get_help_record(ctx) for parameter in self.get_params(ctx)}
        others = [name for name in records if not any(name in names for names in GROUPS.values())]
        for title, names in GROUPS.items():
            listed = others if title == DISTRIBUTED else names
            with formatter.section(title):
                formatter.write_dl([records[name] for name in listed if name in records])
