"""A real, flaky test: can this machine hash KB kilobytes in 5 ms of CPU time?

    bisectnet find --low 1 --high 100000 --integer --tolerance 1000 -- python3 examples/probe.py {x}

Other processes, caches and the CPU's clock make the same size pass one time and fail the next.
"""

import hashlib
import sys
import time

DEADLINE_SECONDS = 0.005

kilobytes, block, digest = int(sys.argv[1]), bytes(1024), hashlib.sha256()
began = time.process_time()
for done in range(kilobytes):
    digest.update(block)
    if time.process_time() - began > DEADLINE_SECONDS:
        sys.exit(f"missed the deadline after {done} of {kilobytes} KB")
print(f"hashed {kilobytes} KB in {1000 * (time.process_time() - began):.2f} ms")
