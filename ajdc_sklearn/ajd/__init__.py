"""Approximate joint diagonalization of symmetric matrices: arrays in, arrays out."""

from ._diagonalize import SOLVERS, Diagonalization, joint_diagonalize

__all__ = ["SOLVERS", "Diagonalization", "joint_diagonalize"]
