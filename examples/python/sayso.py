"""One call to the Sayso server at SAYSO_URL, with the key in SAYSO_KEY."""

import json
import os
import urllib.error
import urllib.request
from typing import Any, Optional

Json = dict[str, Any]


class Problem(Exception):
    """The server refused the call."""


def call(path: str, body: Optional[Json] = None) -> Json:
    request = urllib.request.Request(
        os.environ.get("SAYSO_URL", "http://127.0.0.1:8080") + path,
        data=None if body is None else json.dumps(body).encode(),
        headers={"Authorization": f"Bearer {os.environ['SAYSO_KEY']}", "Content-Type": "application/json"},
    )
    try:
        response = urllib.request.urlopen(request, timeout=60)
    except urllib.error.HTTPError as error:
        response = error
    with response:
        answer: Json = json.load(response)
    # A denial is a 403 too, but it is a permission and has an id.
    if response.status >= 400 and "id" not in answer:
        raise Problem(f"{answer['code']}: {answer['detail']}")
    return answer
