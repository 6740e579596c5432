"""How soon each oversized claim is refused, under a memory cap: python -m experiments.refusals"""

import time
from pathlib import Path
from tempfile import TemporaryDirectory

from experiments.common import save_results
from tests.container.oversized_claims import MEMORY_CAP_BYTES, cap_memory, claims, refusal_of


def main() -> None:
    seconds = {}
    with TemporaryDirectory() as folder:
        made = claims(Path(folder))
        cap_memory(Path(folder))
        for claim in made:
            start = time.process_time()
            refusal_of(claim)
            seconds[claim.name] = time.process_time() - start
    results = {
        "claims": len(seconds),
        "memory_cap_bytes": MEMORY_CAP_BYTES,
        "slowest_cpu_seconds": max(seconds.values()),
        "cpu_seconds": seconds,
    }
    save_results("refusals", "measured on forged files", results)


if __name__ == "__main__":
    main()
