"""Fibre-poor and fibre-rich zones, found by a scan statistic."""
