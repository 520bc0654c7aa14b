// An agent that asks to refund an order, waits for the answer and prints the token.
import { Client, Decimal } from "@sayso-dev/client";

const [order, amount] = process.argv.slice(2);
const client = new Client();
let permission = await client.ask("payments.refund", { resource: `order:${order}`, scope: { amount: new Decimal(amount) } });
if (permission.status === "pending") {
  console.error(`waiting for a person: ${permission.approval_url}`);
  permission = await client.wait(permission.id);
}
if (permission.status === "approved") {
  // An approver may grant less than was asked.
  console.error(`granted ${permission.scope.amount}`);
  console.log(permission.token);
} else {
  console.error(`${permission.status}: ${permission.reason}`);
  process.exitCode = 1;
}
