"""Increments a counter through redis-py and a proxy, and prints each value. It ends at the first error."""

import os
import sys
import time

import redis

host, port = os.environ["PROXY"].split(":")
client = redis.Redis(host, int(port), password=os.environ["REDIS_PASSWORD"], single_connection_client=True)
while True:
    print("ack", client.incr(sys.argv[1]), flush=True)
    time.sleep(0.01)
