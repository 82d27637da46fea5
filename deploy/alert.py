"""Make Prefect post a message whenever a specimen fails, is refused or drifts, or a lot fails:

PREFECT_API_URL=http://127.0.0.1:4200/api python alert.py https://chat.example.org/hooks/lab

Run it again to change the address, and after an upgrade.
"""

import argparse
import contextlib

from prefect.automations import Automation
from prefect.blocks.webhook import Webhook
from prefect.events.actions import CallWebhook
from prefect.events.schemas.automations import EventTrigger
from prefect.settings import get_current_settings

NAME = "fibremap-alert"
# `tojson` keeps a specimen's name text, whatever it holds.
MESSAGE = """{{ dict(event.payload, event=event.event, text=(event.payload.get("specimen") or "Lot "
    ~ event.payload.lot) ~ " " ~ event.event.split(".")[-1] ~ ": " ~ event.payload.reason) | tojson }}"""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("url", help="where to post")
    url = parser.parse_args().url
    if not get_current_settings().api.url:
        parser.error("Set PREFECT_API_URL to the server that the service uses.")
    hook = Webhook(url=url, headers={"Content-Type": "application/json"}).save(NAME, overwrite=True)
    trigger = EventTrigger(expect={"fibremap.specimen.*", "fibremap.lot.*"}, for_each={"prefect.resource.id"})
    with contextlib.suppress(ValueError):  # there may be none yet
        Automation.read(name=NAME).delete()
    Automation(name=NAME, trigger=trigger, actions=[CallWebhook(block_document_id=hook, payload=MESSAGE)]).create()
    print(f"The automation {NAME} is set up.")


if __name__ == "__main__":
    main()
