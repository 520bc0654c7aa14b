"""Sends one question and one batch through a client that knows only the standard."""

import asyncio
import sys

from apparitor.client import AuthZENClient
from apparitor.config import ScannerConfig
from apparitor.models import BatchEvaluationRequest, EvaluationRequest


async def main(url, key, question, batch):
    config = ScannerConfig(pdp_url=url, allow_insecure_pdp=True, default_headers={"Authorization": f"Bearer {key}"})
    client = AuthZENClient(config)
    one = await client.evaluate(EvaluationRequest.model_validate_json(question))
    several = await client.evaluate_batch(BatchEvaluationRequest.model_validate_json(batch))
    print(one.decision, [item.decision for item in several.evaluations])


asyncio.run(main(*sys.argv[1:]))
