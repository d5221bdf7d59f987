"""A process that times worksheet calls on whichever checkout is on its path. Each line in, and each out, is JSON."""

import json
import resource
import sys
import time

import psutil

from udfs import cache, dispatch
from udfs.values import CallError

if __name__ == "__main__":
    for line in sys.stdin:
        name, arguments = json.loads(line)
        cache.clear()
        value, refusal, start = None, "", time.perf_counter()
        try:
            value = dispatch.call(name, arguments)
        except CallError as error:
            refusal = error.reason
        seconds = time.perf_counter() - start
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
        peak += sum(worker.memory_full_info().uss for worker in psutil.Process().children(recursive=True))
        print(json.dumps([seconds, value, refusal, peak], default=str), flush=True)
