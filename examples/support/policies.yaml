earlier:
  said: {action: user.message}
  # Cancelling returns the booking too, so the newest of these is the freshest copy.
  booking:
    action: {in: [tool.get_booking, tool.cancel_booking]}
    scope.args.id: {equals: {field: scope.args.id}}
    ok: true

policies:
  - name: Look-ups
    conditions: {action: tool.get_booking}
    action: auto_approve

  - name: Refundable bookings that the customer named
    priority: 10
    conditions:
      action: tool.cancel_booking
      scope.args.id: {appears_in: {field: earlier.said.*.result}}
      earlier.booking.0.result.refundable: true
      earlier.booking.0.result.status: confirmed
    action: auto_approve

  - name: Other cancellations
    description: Cancel only a refundable booking that the customer named and that was looked up.
    conditions: {action: tool.cancel_booking}
    action: deny
