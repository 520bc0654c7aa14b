// Writes a key set, and prints a token for each of its algorithms.
import { writeFileSync } from "node:fs";

import { OAuth2Issuer } from "oauth2-mock-server";

const issuer = new OAuth2Issuer();
issuer.url = "https://ci.test";
for (const algorithm of ["RS256", "PS384", "ES256", "ES384", "EdDSA"]) {
  const { kid } = await issuer.keys.generate(algorithm);
  const scopesOrTransform = (_, claims) => Object.assign(claims, { sub: "job", aud: "sayso" });
  console.log(await issuer.buildToken({ kid, scopesOrTransform }));
}
writeFileSync("keys.json", JSON.stringify({ keys: issuer.keys.toJSON() }));
