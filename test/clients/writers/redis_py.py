"""Adds rising numbers to a set through redis-py, and prints each acknowledged one."""

import itertools
import os
import time

import redis
from redis.sentinel import Sentinel

agents = [(host, int(port)) for host, port in (a.split(":") for a in os.environ["AGENTS"].split(","))]
sentinel = Sentinel(agents, sentinel_kwargs={"password": os.environ["AGENT_PASSWORD"], "socket_timeout": 1})
master = sentinel.master_for("m", password=os.environ["REDIS_PASSWORD"], socket_timeout=5)

for n in itertools.count(1):
    try:
        master.sadd("written", n)
        print("ack", n, flush=True)
    except redis.RedisError as error:
        print("error", error, flush=True)
    time.sleep(0.01)
