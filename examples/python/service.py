"""A service that refunds an order only after it has spent the token on its standard input."""

import sys

from sayso import Problem, call


def refund(token: str, order: str, amount: int) -> None:
    # Say what is about to happen: Sayso refuses a token that was granted for something else.
    use = {"token": token, "action": "payments.refund", "resource": f"order:{order}", "scope": {"amount": amount}}
    grant = call("/v1/tokens/use", {**use, "exact": True})
    print(f"refunded {amount} on order {order} for {grant['agent_id']}")


if __name__ == "__main__":
    try:
        refund(sys.stdin.read().strip(), sys.argv[1], int(sys.argv[2]))
    except Problem as problem:
        sys.exit(f"refused: {problem}")
