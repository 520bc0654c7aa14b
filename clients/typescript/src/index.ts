export { Client } from "./client.js";
export type { ClientOptions, Fields, GuardOptions, RequireOptions, Use, WaitOptions } from "./client.js";
export type { Grant, Permission, Scope, Status } from "./documents.js";
export { Denied, Rejected, SaysoError, TimedOut, TokenRefused, Unavailable } from "./errors.js";
export { Decimal } from "./json.js";
