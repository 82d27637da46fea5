"""Prefect flows and the `fibremap-service` command."""

from fibremap.service import prefect_setup

prefect_setup.prepare()
