"""A service that refunds an order only after it has spent the token on its standard input."""

import sys
from decimal import Decimal

import sayso


def refund(token: str, order: str, amount: Decimal) -> None:
    # Say what is about to happen: Sayso refuses a token that was granted for something else.
    grant = sayso.Client().spend(token, "payments.refund", resource=f"order:{order}", scope={"amount": amount})
    print(f"refunded {amount} on order {order} for {grant.agent_id}")


if __name__ == "__main__":
    try:
        refund(sys.stdin.read().strip(), sys.argv[1], Decimal(sys.argv[2]))
    except sayso.SaysoError as error:
        sys.exit(f"refused: {error.code}: {error.reason}")
