"""Simulated point patterns, to try a method on a known truth."""

from fibremap.simulation.point_processes import log_gaussian_cox, matern_cluster, matern_hard_core, poisson

__all__ = ["log_gaussian_cox", "matern_cluster", "matern_hard_core", "poisson"]
