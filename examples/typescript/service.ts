// A service that refunds an order only after it has spent the token on its standard input.
import { text } from "node:stream/consumers";

import { Client, Decimal, SaysoError } from "@sayso-dev/client";

async function refund(token: string, order: string, amount: Decimal): Promise<void> {
  // Say what is about to happen: Sayso refuses a token that was granted for something else.
  const grant = await new Client().spend(token, { action: "payments.refund", resource: `order:${order}`, scope: { amount } });
  console.log(`refunded ${amount} on order ${order} for ${grant.agent_id}`);
}

const [order, amount] = process.argv.slice(2);
try {
  await refund((await text(process.stdin)).trim(), order, new Decimal(amount));
} catch (error) {
  if (!(error instanceof SaysoError)) throw error;
  console.error(`refused: ${error.code}: ${error.reason}`);
  process.exitCode = 1;
}
