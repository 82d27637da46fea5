"""Register the deployments and run their flows. The supervisor starts this as a process of its own."""

import asyncio
import json
import sys
from datetime import timedelta
from typing import Any

from prefect.deployments import run_deployment
from prefect.runner import Runner
from prefect.schedules import Cron, Interval
from prefect.types.entrypoint import EntrypointType

from flows.inbox import inbox
from flows.specimen import specimen

_AT_ONCE = 3
"""An inbox run, the tick that finds it busy, and a submitted specimen."""


def serve(name: str, timing: float | str, timezone: str, parameters: dict[str, Any]) -> None:
    schedule = Cron(timing, timezone=timezone) if isinstance(timing, str) else Interval(timedelta(seconds=timing))
    poll = 5 if isinstance(timing, str) else min(timing, 5)
    runner: Any = Runner(name=name, limit=_AT_ONCE, query_seconds=poll, prefetch_seconds=0, pause_on_shutdown=True)
    runner.add_flow(specimen, name, entrypoint_type=EntrypointType.MODULE_PATH)
    looks = runner.add_flow(
        inbox, name, schedule=schedule, parameters=parameters, entrypoint_type=EntrypointType.MODULE_PATH
    )
    if not isinstance(timing, str):
        run_deployment(looks, timeout=0)  # the first look is now
    print(f"Serving fibremap-inbox/{name} and fibremap-specimen/{name}. Stop with Ctrl-C.", file=sys.stderr, flush=True)
    asyncio.run(runner.start())


if __name__ == "__main__":
    serve(**json.loads(sys.argv[1]))
