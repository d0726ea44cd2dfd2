"""Approximate joint diagonalization of symmetric matrices: arrays in, arrays out."""

from ._blocks import BlockDiagonalization, block_diagonalize
from ._diagonalize import SOLVERS, Diagonalization, joint_diagonalize

__all__ = [
    "SOLVERS",
    "BlockDiagonalization",
    "Diagonalization",
    "block_diagonalize",
    "joint_diagonalize",
]
