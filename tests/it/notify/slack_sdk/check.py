"""Checks a message, a dialog and a signature with Slack's own library, and calls the Web API with it."""

import json
import sys

from slack_sdk import WebClient
from slack_sdk.models.blocks import Block
from slack_sdk.models.views import View
from slack_sdk.signature import SignatureVerifier

given = json.loads(sys.argv[1])
assert [Block.parse(block).to_dict() for block in given["blocks"]] == given["blocks"]
View(**given["dialog"]).to_dict()
assert SignatureVerifier(given["secret"]).is_valid("payload=%7B%7D", str(given["time"]), given["signature"])

client = WebClient(given["token"], base_url=given["api_url"])
sent = client.chat_postMessage(channel="U2", text="x", blocks=given["blocks"], unfurl_links=False, unfurl_media=False)
client.chat_update(channel=sent["channel"], ts=sent["ts"], text="y", blocks=given["blocks"])
