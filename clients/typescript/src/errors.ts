/** Do not act. */
export class SaysoError extends Error {
  override name = "SaysoError";
  permissionId?: string;
  approvalUrl?: string;

  /** @param code A permission's status or a problem's code. */
  constructor(
    readonly reason: string,
    readonly code: string,
  ) {
    super(reason);
  }
}

/** The request was not granted, or not in a form that can be carried out. */
export class Denied extends SaysoError {
  override name = "Denied";
}

/** Nobody decided in time. */
export class TimedOut extends Denied {
  override name = "TimedOut";
}

/** The token is unknown, spent, expired or revoked, or was granted for something else. */
export class TokenRefused extends Denied {
  override name = "TokenRefused";
}

/** The key, the address or the request is at fault, so trying again will not help. */
export class Rejected extends SaysoError {
  override name = "Rejected";
  /** The HTTP status, if there was an answer. */
  status?: number;
}

/** The server was away or busy for too long. */
export class Unavailable extends SaysoError {
  override name = "Unavailable";
  /** How long the server asked to be left alone. */
  retryAfterMs = 0;
  /** False if the server certainly changed nothing. */
  mayHaveActed = true;
}
