// Calls to components/tabs/rig/routes.py. Unlike the page's others they are never repeated, since a late
// command is a wrong one.

import { Refusal, urlOf } from "../http.js";

const PATIENCE_MS = 4000;

/**
 * @param {string} route
 * @param {Record<string, unknown>} search Null values are left out.
 */
export function addressOf(route, search = {}) {
  const given = Object.entries(search).flatMap(([name, value]) =>
    value == null ? [] : [[name, `${value}`]],
  );
  return urlOf(`page/rig/${route}?${new URLSearchParams(given)}`);
}

/**
 * Resolves to the JSON of the answer. Throws a Refusal, whose status is 0 if no answer came in time.
 * @param {string} address
 * @param {unknown} [body]
 * @returns {Promise<any>}
 */
export async function ask(address, body) {
  const post = {
    method: "POST",
    headers: { "Content-Type": "application/json" },
    body: JSON.stringify(body),
  };
  let response;
  let answer;
  try {
    response = await fetch(address, { ...(body ? post : {}), signal: AbortSignal.timeout(PATIENCE_MS) });
    answer = await response.json();
  } catch {
    throw new Refusal("The server did not answer.");
  }
  if (!response.ok) throw new Refusal(answer.error, { status: response.status });
  return answer;
}
