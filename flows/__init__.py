"""Prefect flows and the `fibremap-service` command."""

from fibremap import prefect_setup

prefect_setup.prepare()
