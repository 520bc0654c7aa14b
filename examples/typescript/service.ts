// A service that refunds an order only after it has spent the token on its standard input.
import { text } from "node:stream/consumers";

import { Problem, call } from "./sayso.js";

async function refund(token: string, order: string, amount: number): Promise<void> {
  // Say what is about to happen: Sayso refuses a token that was granted for something else.
  const use = { token, action: "payments.refund", resource: `order:${order}`, scope: { amount }, exact: true };
  const grant = await call<{ agent_id: string }>("/v1/tokens/use", use);
  console.log(`refunded ${amount} on order ${order} for ${grant.agent_id}`);
}

const [order, amount] = process.argv.slice(2);
try {
  await refund((await text(process.stdin)).trim(), order, Number(amount));
} catch (error) {
  if (!(error instanceof Problem)) throw error;
  console.error(`refused: ${error.message}`);
  process.exitCode = 1;
}
