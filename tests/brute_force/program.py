"""The linear program that dispatches one commitment."""

import highspy
import numpy as np
from scipy.sparse import csr_array


def rows_of(study, dim):
    """Each unit, storage and so on as a dictionary."""
    columns = {name: variable.values for name, variable in study.variables.items() if variable.dims[0] == dim}
    return [{name: values[k] for name, values in columns.items()} for k in range(study.sizes.get(dim, 0))]


def at(values, t, dims=0):
    """A field that may be a series, in one period. `dims` is how many dimensions it has in a period."""
    return values[..., t] if np.ndim(values) > dims else values


class Dispatch:
    """A linear program. An expression is a row of coefficients; a variable has one such row for each period."""

    def __init__(self, study, variables):
        self.hours, self.periods = study.period_hours, study.sizes["time"]
        self.size = self.periods * variables
        self.unused, self.bounds = list(np.eye(self.size).reshape(-1, self.periods, self.size))[::-1], []
        self.cost, self.at_most, self.equal = np.zeros(self.size), [], []
        self.surplus = {bus: np.zeros((self.periods, self.size)) for bus in study.bus.values}
        self.drawn = dict(zip(study.bus.values, study.demand.values.copy(), strict=True))

    def variable(self, low=-np.inf, high=np.inf, price=0):
        self.bounds += zip(np.broadcast_to(low, self.periods), np.broadcast_to(high, self.periods), strict=True)
        self.cost += self.hours * np.broadcast_to(price, self.periods) @ self.unused[-1]
        return self.unused.pop()

    def excess(self, price):
        """MW over a limit, which is hard if the price is infinite."""
        return self.variable(0, 0) if price == np.inf else self.variable(0, price=price)

    def solver(self):
        """HiGHS with the program. Its rows are the inequalities, the equations, and last the buses' balances."""
        balances = [pair for bus in self.drawn for pair in zip(self.surplus[bus], self.drawn[bus], strict=True)]
        rows, upper = map(np.array, zip(*self.at_most, *self.equal, *balances, strict=True))
        lower, matrix = np.where(np.arange(len(upper)) < len(self.at_most), -np.inf, upper), csr_array(rows)
        highs, used = highspy.Highs(), len(self.bounds)
        for option in {"output_flag": False, "threads": 1, "presolve": "off"}.items():
            highs.setOptionValue(*option)
        highs.addVars(used, *np.array(self.bounds, float).T.copy())
        highs.changeColsCost(used, np.arange(used), self.cost[:used])
        highs.addRows(len(rows), lower, upper, matrix.nnz, matrix.indptr, matrix.indices, matrix.data)
        assert highs.getNumRow() == len(rows)
        return highs
