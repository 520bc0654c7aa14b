// An agent that asks to refund an order, waits for the answer and prints the token.
import { call } from "./sayso.js";

type Permission = { id: string; reason: string; scope: { amount: number } } & (
  | { status: "pending"; approval_url: string }
  | { status: "approved"; token: string }
  | { status: "denied" | "expired" | "cancelled" | "used" | "revoked" }
);

async function ask(request: object): Promise<Permission> {
  let permission = await call<Permission>("/v1/permissions/request", request);
  while (permission.status === "pending") {
    console.error(`waiting for a person: ${permission.approval_url}`);
    permission = await call<Permission>(`/v1/permissions/${permission.id}?wait=30`);
  }
  return permission;
}

const [order, amount] = process.argv.slice(2);
const permission = await ask({ action: "payments.refund", resource: `order:${order}`, scope: { amount: Number(amount) } });
if (permission.status === "approved") {
  // An approver may grant less than was asked.
  console.error(`granted ${permission.scope.amount}`);
  console.log(permission.token);
} else {
  console.error(`${permission.status}: ${permission.reason}`);
  process.exitCode = 1;
}
