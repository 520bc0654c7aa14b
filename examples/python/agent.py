"""An agent that asks to refund an order, waits for the answer and prints the token."""

import sys
from decimal import Decimal

import sayso


def main(order: str, amount: Decimal) -> None:
    client = sayso.Client()
    permission = client.ask("payments.refund", resource=f"order:{order}", scope={"amount": amount})
    if permission.status == "pending":
        print(f"waiting for a person: {permission.approval_url}", file=sys.stderr)
        permission = client.wait(permission.id)
    if permission.status != "approved":
        sys.exit(f"{permission.status}: {permission.reason}")
    # An approver may grant less than was asked.
    print(f"granted {permission.scope['amount']}", file=sys.stderr)
    print(permission.token)


if __name__ == "__main__":
    main(sys.argv[1], Decimal(sys.argv[2]))
