"""Answer the benchmark's requests. Both are lines of JSON."""

import json
import os
import sys
from collections.abc import Callable


def serve(match: Callable[..., dict]) -> None:
    # The peers print their own progress, also from C++, so the answers get a channel to themselves.
    answers = os.fdopen(os.dup(1), "w")
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    for request in sys.stdin:
        print(json.dumps(match(**json.loads(request))), file=answers, flush=True)
