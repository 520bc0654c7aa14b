// A real OpenID provider, with a new signing key each time it starts. Its accounts are in accounts.json.
import { generateKeyPairSync, randomUUID } from "node:crypto";
import { readFileSync } from "node:fs";

import Provider from "oidc-provider";

const { PORT, SAYSO_URL, CLAIMS_AT } = process.env;
const key = generateKeyPairSync("rsa", { modulusLength: 2048 }).privateKey.export({ format: "jwk" });
const claimsOf = (sub) => ({ sub, ...JSON.parse(readFileSync("accounts.json", "utf8"))[sub] });

new Provider(`http://127.0.0.1:${PORT}`, {
  clients: [{ client_id: "sayso", client_secret: "a secret+with/signs", redirect_uris: [`${SAYSO_URL}/sso/callback`] }],
  jwks: { keys: [{ ...key, kid: randomUUID() }] },
  pkce: { required: () => true },
  claims: { email: ["email", "email_verified"], profile: ["groups"] },
  conformIdTokenClaims: CLAIMS_AT === "userinfo",
  findAccount: (_, accountId) => ({ accountId, claims: () => claimsOf(accountId) }),
}).listen(Number(PORT), "127.0.0.1");
