"""A generated module's functions as LLVM IR.

They are straight-line arithmetic on doubles, so each operation is one instruction. Numba's
inference of types, which they do not need, would take seconds for each model.
"""

import ast
import struct
from typing import Any

from llvmlite import binding as llvm

#: Functions that LLVM knows. The others have the same name in the C library as in `math`.
INTRINSICS = {"abs": "llvm.fabs.f64"} | {
    name: f"llvm.{name}.f64" for name in ("sin", "cos", "exp", "log", "pow", "sqrt")
}
OPERATORS = {ast.Add: "fadd", ast.Sub: "fsub", ast.Mult: "fmul", ast.Div: "fdiv"}
COMPARISONS = {ast.Gt: "ogt", ast.GtE: "oge", ast.Lt: "olt"}
#: The arguments that are not arrays of doubles.
SCALARS = {"dt": "double", "full": "i64"}


def model_ir(source: str) -> Any:
    """A module with each function in the source, with C's calling convention."""
    functions = [_Function(f) for f in ast.parse(source).body if isinstance(f, ast.FunctionDef)]
    declarations = sorted({line for function in functions for line in function.declarations})
    lines = [line for function in functions for line in function.lines]
    return llvm.parse_assembly("\n".join(declarations + lines))


class _Function:
    def __init__(self, definition: ast.FunctionDef) -> None:
        names = [argument.arg for argument in definition.args.args]
        arguments = ", ".join(f"{SCALARS.get(name, 'double*')} %{name}" for name in names)
        self.lines = [f"define void @{definition.name}({arguments}) nounwind {{"]
        self.declarations: set[str] = set()
        self._values = {"dt": "%dt"}
        for statement in definition.body:
            self._statement(statement)
        self.lines += ["ret void", "}"]

    def _emit(self, instruction: str) -> str:
        register = f"%.{len(self.lines)}"
        self.lines.append(f"{register} = {instruction}")
        return register

    def _statement(self, statement: ast.stmt) -> None:
        match statement:
            case ast.Assign([ast.Name(name)], value):
                self._values[name] = self._value(value)
            case ast.Assign([ast.Subscript() as place], value):
                self.lines.append(f"store double {self._value(value)}, {self._pointer(place)}")
            case ast.If(ast.UnaryOp(ast.Not(), ast.Name(flag)), [ast.Return(None)], []):
                test = self._emit(f"icmp eq i64 %{flag}, 0")
                self.lines.append(f"br i1 {test}, label {test}.stop, label {test}.go")
                self.lines += [f"{test[1:]}.stop:", "ret void", f"{test[1:]}.go:"]
            case _:
                raise NotImplementedError(ast.unparse(statement))

    def _pointer(self, place: ast.Subscript) -> str:
        array, index = ast.unparse(place.value), ast.literal_eval(place.slice)
        return "double* " + self._emit(f"getelementptr double, double* %{array}, i64 {index}")

    def _value(self, node: ast.expr) -> str:
        match node:
            case ast.Name(name):
                return self._values[name]
            case ast.Constant(float(number)):
                return "0x" + struct.pack(">d", number).hex()
            case ast.Subscript():
                return self._emit(f"load double, {self._pointer(node)}")
            case ast.UnaryOp(ast.USub(), operand):
                return self._emit(f"fneg double {self._value(operand)}")
            case ast.BinOp(left, operator, right):
                operands = f"{self._value(left)}, {self._value(right)}"
                return self._emit(f"{OPERATORS[type(operator)]} double {operands}")
            case ast.IfExp(ast.Compare(left, [operator], [right]), chosen, otherwise):
                values = map(self._value, (left, right, chosen, otherwise))
                return self._select(COMPARISONS[type(operator)], *values)
            case ast.Call(ast.Name(name), arguments):
                return self._call(name, [self._value(argument) for argument in arguments])
        raise NotImplementedError(ast.unparse(node))

    def _call(self, name: str, values: list[str]) -> str:
        if name in ("min", "max"):
            # As in Python, a NaN loses every comparison, so the first one stands.
            found, *others = values
            for other in others:
                found = self._select("olt" if name == "min" else "ogt", other, found, other, found)
            return found
        function = f"double @{INTRINSICS.get(name, name)}"
        self.declarations.add(f"declare {function}({', '.join(['double'] * len(values))})")
        return self._emit(f"call {function}({', '.join(f'double {each}' for each in values)})")

    def _select(self, comparison: str, left: str, right: str, chosen: str, otherwise: str) -> str:
        test = self._emit(f"fcmp {comparison} double {left}, {right}")
        return self._emit(f"select i1 {test}, double {chosen}, double {otherwise}")
