export { Client } from "./client.js";
export type { ClientOptions, Fields, GuardOptions, NoteOptions, Outcome, RequireOptions, Use, WaitOptions } from "./client.js";
export { conversation } from "./conversation.js";
export type { Doubt, Grant, Permission, Scope, Status } from "./documents.js";
export { Denied, Rejected, SaysoError, TimedOut, TokenRefused, Unavailable } from "./errors.js";
export { Decimal } from "./json.js";
