"""With "work", runs a Celery worker that prints the number of each task that it has done.
With "send", sends it rising numbers, and prints each acknowledged one.
A second argument, "no-ack-emulation", turns that option off."""

import itertools
import os
import sys
import time

from celery import Celery
from kombu.exceptions import OperationalError

app = Celery("queue")
if "PROXY" in os.environ:
    app.conf.broker_url = f"redis://:{os.environ['REDIS_PASSWORD']}@{os.environ['PROXY']}"
else:
    app.conf.broker_url = ";".join(f"sentinel://:{os.environ['REDIS_PASSWORD']}@{a}" for a in os.environ["AGENTS"].split(","))
    app.conf.broker_transport_options = {
        "master_name": "m",
        "sentinel_kwargs": {"password": os.environ["AGENT_PASSWORD"]},
        "ack_emulation": "no-ack-emulation" not in sys.argv,
    }


@app.task(name="note")
def note(n):
    os.write(1, f"done {n}\n".encode())


if sys.argv[1] == "work":
    app.worker_main(["worker", "--concurrency=2", "--without-mingle"])

for n in itertools.count(1):
    try:
        note.delay(n)
        print("ack", n, flush=True)
    except OperationalError as error:
        print("error", error, flush=True)
    time.sleep(0.03)
