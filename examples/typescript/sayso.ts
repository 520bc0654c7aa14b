/** The server refused the call. */
export class Problem extends Error {}

/** One call to the Sayso server at SAYSO_URL, with the key in SAYSO_KEY. */
export async function call<Answer>(path: string, body?: object): Promise<Answer> {
  const response = await fetch((process.env.SAYSO_URL ?? "http://127.0.0.1:8080") + path, {
    method: body ? "POST" : "GET",
    headers: { Authorization: `Bearer ${process.env.SAYSO_KEY}`, "Content-Type": "application/json" },
    body: JSON.stringify(body),
  });
  const answer = await response.json();
  // A denial is a 403 too, but it is a permission and has an id.
  if (!response.ok && !answer.id) throw new Problem(`${answer.code}: ${answer.detail}`);
  return answer;
}
