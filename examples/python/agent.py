"""An agent that asks to refund an order, waits for the answer and prints the token."""

import sys

from sayso import Json, call


def ask(request: Json) -> Json:
    permission = call("/v1/permissions/request", request)
    while permission["status"] == "pending":
        print(f"waiting for a person: {permission['approval_url']}", file=sys.stderr)
        permission = call(f"/v1/permissions/{permission['id']}?wait=30")
    return permission


def main(order: str, amount: int) -> None:
    permission = ask({"action": "payments.refund", "resource": f"order:{order}", "scope": {"amount": amount}})
    if permission["status"] != "approved":
        sys.exit(f"{permission['status']}: {permission['reason']}")
    # An approver may grant less than was asked.
    print(f"granted {permission['scope']['amount']}", file=sys.stderr)
    print(permission["token"])


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]))
