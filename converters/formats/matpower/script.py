"""Following a MATPOWER case's statements. What is beyond plain arithmetic makes its target unknown, and is not run."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import pairwise

import numpy as np

from dncuc.converters.formats.matpower.arithmetic import Expression, Unreadable, Workspace
from dncuc.errors import InputError
from dncuc.io.tables.matlab import Token, statements

ADVICE = "nothing in a case is executed, so run it in MATPOWER and write it out with savecase"
# What MATPOWER's index functions return, in order. A number sets the value of the next name; the others count on.
INDEXES = {
    "idx_bus": "PQ PV REF NONE 1 BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN"
    " LAM_P LAM_Q MU_VMAX MU_VMIN",
    "idx_brch": "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS 14 PF QF PT QT MU_SF MU_ST"
    " 12 ANGMIN ANGMAX 20 MU_ANGMIN MU_ANGMAX",
    "idx_gen": "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN 22 MU_PMAX MU_PMIN MU_QMAX MU_QMIN"
    " 11 PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF",
    "idx_cost": "PW_LINEAR POLYNOMIAL 1 MODEL STARTUP SHUTDOWN NCOST COST",
}
DC_INDEXES = "F_BUS T_BUS BR_STATUS PF PT QF QT VF VT PMIN PMAX QMINF QMAXF QMINT QMAXT LOSS0 LOSS1"
BLOCKS = ("if", "for", "parfor", "while", "switch", "try")
ENDS = ("end", "endif", "endfor", "endwhile", "endswitch", "end_try_catch", "endfunction")
HARMLESS = ("disp", "fprintf", "warning", "clc", "format", "break", "continue")
GUARDS = ("error", "assert", "narginchk")  # they stop a case or do nothing
# These can set any variable from within an expression.
MEDDLING = ("eval", "evalc", "evalin", "assignin", "feval")


class Script(Workspace):
    """The variables that a case leaves, and the names of its function's outputs."""

    def __init__(self, text: str, origin: str) -> None:
        super().__init__()
        self.outputs: list[str] = []
        # For each open block: "run", "wait" for a later branch, "done", or "doubt" where there is no telling.
        self.blocks: list[tuple[str, int]] = []
        self.guards: list[int] = []  # the lines of checks that may or may not stop the case
        self.structs: set[str] = set()
        for number, statement in enumerate(statements(text, origin)):
            word, self.place = statement[0].text, f"{origin}, line {statement[0].line}"
            if word == "function" and not number:
                self.outputs = _names(_split(statement[1:])[0])
            elif word == "function" or (word in ENDS and not self.blocks) or not self._follow(statement):
                break

    def _follow(self, statement: list[Token]) -> bool:
        """Take in a statement. False if the function returns there."""
        word, line = statement[0].text, statement[0].line
        states = {state for state, _ in self.blocks}
        if word in BLOCKS:
            self.blocks.append((self._branch(statement[1:]) if word == "if" else "doubt", line))
            if word.endswith("for") and not states & {"wait", "done"}:
                self._forget(_names(statement)[1:2], Unreadable(f"loops are not read; {ADVICE}", line))
        elif word in ("elseif", "else", "case", "otherwise", "catch") and self.blocks:
            state, start = self.blocks.pop()
            if state == "wait":
                state = self._branch(statement[1:]) if word == "elseif" else "run"
            elif state == "run":
                state = "done"
            self.blocks.append((state, start))
            if word == "else" and statement[1:] and statement[1].text != word:
                return self._follow(statement[1:])
        elif word in ENDS:
            self.blocks.pop()
        elif not states & {"wait", "done"}:
            if word == "return" and "doubt" not in states:
                return False
            self._act(statement, next((start for state, start in self.blocks if state == "doubt"), None))
        return True

    def _branch(self, condition: list[Token]) -> str:
        with suppress(Unreadable):
            value = Expression(condition, self).whole()
            return "run" if value.size and value.all() else "wait"
        return "doubt"

    def _act(self, statement: list[Token], doubt: int | None) -> None:
        word, line = statement[0].text, statement[0].line
        target, value = _split(statement)
        meddler = next((token.text for token in statement if token.text in MEDDLING), None)
        if word == "define_constants":
            for names in INDEXES.values():
                self.values |= dict(_indexes(names))
        elif word in GUARDS and not (meddler or target):
            if word == "error" and not doubt:
                raise InputError(f"{self.place}: the case stops here with an error of its own")
            self.guards.append(line)
        elif meddler or not (_names(target) or word in HARMLESS):
            raise InputError(f"{self.place}: {meddler or word!r} could change the case's data; {ADVICE}")
        elif target:
            try:
                if doubt:
                    raise Unreadable(f"this depends on the block at line {doubt}, which is not read")
                self._assign(target, value)
            except Unreadable as error:
                # A fault that has a line is in the data itself, or has been through here already.
                fault = error if error.line else Unreadable(f"{error.cause}; {ADVICE}", line)
                if fault.line != line and target[1:]:
                    fault = Unreadable(f"this uses a value from line {fault.line}, where {fault.cause}", line)
                self._spoil(target, fault)

    def _assign(self, target: list[Token], value: list[Token]) -> None:
        name, texts = target[0].text, [token.text for token in value[:4]]
        called = texts[0] if texts[1:] in ([], ["(", ")"]) and texts else None
        if called in INDEXES:
            given = [token.text for token in target if token.kind == "name" or token.text == "~"]
            self.values |= {ours: number for ours, (_, number) in zip(given, _indexes(INDEXES[called]), strict=False)}
        elif target[1:]:
            self._assign_part(target, value)
        elif called in ("struct", "idx_dcline"):
            self._set(name, None)
            self.values |= {f"{name}.{key}": number for key, number in _indexes(DC_INDEXES) if called != "struct"}
        elif len(value) == 1 and value[0].kind == "text":
            self._set(name, _unquoted(value[0]))
        elif texts[:1] == ["{"] and value[-1].text == "}":
            firsts = [now for before, now in pairwise(value) if before.text in ("{", ";", "\n")]
            self._set(name, [_unquoted(token) for token in firsts if token.kind == "text"])
        else:
            expression = Expression(value, self)
            self._set(name, matrix := expression.whole())
            written = len(expression.lines) == len(matrix)
            self.lines[name] = expression.lines if written else [target[0].line] * len(matrix)

    def _assign_part(self, target: list[Token], value: list[Token]) -> None:
        name = target[0].text
        rows, columns = self._part(target)
        new, shape = Expression(value, self).whole(), (len(rows), len(columns))
        if new.size != 1 and new.squeeze().shape != tuple(size for size in shape if size != 1):
            raise Unreadable("the two sides of = differ in size" if new.size else "deleting is not read")
        self.values[name][np.ix_(rows, columns)] = new if new.size == 1 else new.reshape(shape)

    def _part(self, target: list[Token]) -> tuple[np.ndarray, np.ndarray]:
        matrix = self.get(target[0].text)
        if not isinstance(matrix, np.ndarray):
            raise Unreadable("only a part of a matrix of numbers can be set")
        expression = Expression(target[1:], self)
        picked = expression.subscripts(matrix.shape)
        expression.expect("")
        return picked

    def _spoil(self, target: list[Token], fault: Unreadable) -> None:
        """Mark as unknown the columns that a target names, or else all of it."""
        name = target[0].text
        if comma := _outer_marks(target, ",", 1):
            every_row = Token("mark", ":", 0)
            with suppress(Unreadable):
                _, columns = self._part([*target[:2], every_row, *target[comma[0] :]])
                if "deleting" not in fault.cause:
                    self.unknown_columns.setdefault(name, {}).update(dict.fromkeys(columns.tolist(), fault))
                    return
        self._forget(_names(target) if name == "[" else [name], fault)

    def _forget(self, names: list[str], fault: Unreadable) -> None:
        for name in names:
            first = self.unknown.get(name, fault)
            self._set(name, None)
            self.unknown[name] = first

    def _set(self, name: str, value: object) -> None:
        for store in (self.values, self.unknown, self.unknown_columns):
            fields = [key for key in store if key.startswith(f"{name}.")] if name in self.structs else []
            for key in (name, *fields):
                store.pop(key, None)
        self.structs.update(name[:k] for k, letter in enumerate(name) if letter == ".")
        if value is not None:
            self.values[name] = value


def _indexes(names: str) -> Iterator[tuple[str, np.ndarray]]:
    number = 1
    for name in names.split():
        if name.isdigit():
            number = int(name)
        else:
            yield name, np.array([[float(number)]])
            number += 1


def _outer_marks(tokens: list[Token], mark: str, level: int) -> list[int]:
    depths = np.cumsum([(token.text in ("(", "[", "{")) - (token.text in (")", "]", "}")) for token in tokens])
    return [k for k, token in enumerate(tokens) if token.text == mark and depths[k] == level]


def _split(statement: list[Token]) -> tuple[list[Token], list[Token]]:
    """The two sides of an assignment. Any other statement has no left side."""
    signs = _outer_marks(statement, "=", 0)
    return (statement[: signs[0]], statement[signs[0] + 1 :]) if signs else ([], statement)


def _names(tokens: list[Token]) -> list[str]:
    return [token.text for token in tokens if token.kind == "name"]


def _unquoted(token: Token) -> str:
    return token.text[1:-1].replace("''", "'")
