"""Plant a random sample of bugs in a folder, one at a time, and count those that the tests catch.

Thresholds stand at the top of a module and stages are dataclasses, so those are mutated too.
"""

import argparse
import ast
import os
import random
import shutil
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from queue import Queue
from typing import NamedTuple

ROOT = Path(__file__).parents[1]
PAIRS = [
    (ast.Add, ast.Sub),
    (ast.Mult, ast.Div),
    (ast.BitAnd, ast.BitOr),
    (ast.And, ast.Or),
    (ast.Lt, ast.GtE),
    (ast.Gt, ast.LtE),
    (ast.Eq, ast.NotEq),
    (ast.Is, ast.IsNot),
    (ast.In, ast.NotIn),
    ("min", "max"),
    ("minimum", "maximum"),
    ("any", "all"),
]
OPPOSITE = dict(PAIRS) | {second: first for first, second in PAIRS}
TIMEOUT_SECONDS = 600


class Mutant(NamedTuple):
    path: Path
    node: ast.AST
    text: str

    def source(self):
        lines, node = self.path.read_bytes().splitlines(keepends=True), self.node
        before = b"".join(lines[: node.lineno - 1]) + lines[node.lineno - 1][: node.col_offset]
        after = lines[node.end_lineno - 1][node.end_col_offset :] + b"".join(
            lines[node.end_lineno :]
        )
        return before + self.text.encode() + after

    def __str__(self):
        return f"{self.path}:{self.node.lineno}: {ast.unparse(self.node)}  ->  {self.text}"


def changed(node, **fields):
    return ast.unparse(type(node)(**vars(node) | fields))


def replacement(node):
    """The text of a wrong version of the node, or None."""
    match node:
        case ast.Constant(value=bool(value)):
            return repr(not value)
        case ast.Constant(value=int(value) | float(value)):
            return repr(2 * value or 1)
        case ast.BinOp(op=op) | ast.BoolOp(op=op) if type(op) in OPPOSITE:
            return f"({changed(node, op=OPPOSITE[type(op)]())})"
        case ast.Compare(ops=[op]) if type(op) in OPPOSITE:
            return f"({changed(node, ops=[OPPOSITE[type(op)]()])})"
        case ast.UnaryOp(operand=operand):
            return f"({ast.unparse(operand)})"
        case ast.Attribute(attr=name) if name in OPPOSITE:
            return changed(node, attr=OPPOSITE[name])
        case ast.Name(id=name) if name in OPPOSITE:
            return OPPOSITE[name]
        case ast.AugAssign() | ast.Assign(targets=[ast.Subscript()]) | ast.Expr(value=ast.Call()):
            return "pass"
    return None


def code_nodes(node):
    """All nodes but type annotations and decorators."""
    yield node
    for name, value in ast.iter_fields(node):
        for child in value if isinstance(value, list) else [value]:
            if isinstance(child, ast.AST) and name not in (
                "annotation",
                "returns",
                "decorator_list",
            ):
                yield from code_nodes(child)


def find_mutants(folder):
    return [
        Mutant(path, node, text)
        for path in sorted(folder.rglob("*.py"))
        for node in code_nodes(ast.parse(path.read_bytes()))
        if (text := replacement(node)) is not None
    ]


def passes(copy, tests):
    """Tests that have caught a mutant run first, since they are likely to catch the next."""
    command = [sys.executable, "-B", "-m", "pytest", "-x", "-q", "--failed-first", *tests]
    data = os.environ.get("AJDC_DATA", str(ROOT.parent / "shared/data"))
    settings = {"AJDC_DATA": data, "OPENBLAS_NUM_THREADS": "1", "PYTHONPATH": str(copy)}
    try:
        run = subprocess.run(
            command,
            cwd=copy,
            env=os.environ | settings,
            capture_output=True,
            timeout=TIMEOUT_SECONDS,
        )
    except subprocess.TimeoutExpired:
        return False
    return run.returncode == 0


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="relative to the repository, as the tests are")
    parser.add_argument("tests", nargs="+")
    parser.add_argument("--count", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--again", type=Path, help="the output of a run, to retry its survivors")
    arguments = parser.parse_args()
    os.chdir(ROOT)
    mutants = random.Random(arguments.seed).sample(find_mutants(arguments.folder), arguments.count)
    if arguments.again:
        earlier = arguments.again.read_text().splitlines()
        mutants = [mutant for mutant in mutants if f"SURVIVED {mutant}" in earlier]
    # All are written out first, so that the source may be edited while the tests run.
    sources = [(mutant, mutant.path.read_bytes(), mutant.source()) for mutant in mutants]
    copies = Queue()

    def is_caught(mutant, original, mutated):
        copy = copies.get()
        (copy / mutant.path).write_bytes(mutated)
        survives = passes(copy, arguments.tests)
        (copy / mutant.path).write_bytes(original)
        copies.put(copy)
        print("SURVIVED" if survives else "caught", mutant, flush=True)
        return not survives

    with tempfile.TemporaryDirectory() as scratch, ThreadPoolExecutor(arguments.jobs) as pool:
        for job in range(arguments.jobs):
            copy = Path(scratch, str(job))
            copies.put(shutil.copytree(ROOT, copy, ignore=shutil.ignore_patterns(".*")))
        if not passes(copy, arguments.tests):
            sys.exit("The tests fail without a mutant. Mend them first.")
        n_caught = sum(pool.map(is_caught, *zip(*sources, strict=True)))
    print(f"The tests caught {n_caught} of {len(mutants)} mutants.")


if __name__ == "__main__":
    main()
