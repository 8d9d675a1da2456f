// Requests to our own server, repeated for as long as it is full or out of reach.

import { topic } from "./topic.js";

// This file is PREFIX/assets/VERSION/js/http.js.
const ROOT = new URL("../../../", import.meta.url);
const CLIENT = [...crypto.getRandomValues(new Uint32Array(6))].map((part) => part.toString(36)).join("-");
const PASSING = new Set([429, 502, 503, 504]);
const PATIENCE_MS = 20_000;
const UPLOAD_RETRIES = 3;
const NOT_SENT = "The file could not be sent: it is too large or has changed, or the server is out of reach.";
const UNREACHABLE = "The server cannot be reached. Your settings are kept.";

/** The server's "no": `message` is a sentence for the user, `field` the setting at fault, if any. */
export class Refusal extends Error {
  constructor(message, { status = 0, field = null } = {}) {
    super(message);
    this.status = status;
    this.field = field;
  }
}

const troubles = new Map();
const trouble = topic();

/** Tells why requests are being repeated, and null once they get through. */
export const onTrouble = trouble.listen;
export const currentTrouble = () => [...troubles.values()].at(-1) ?? null;

export function urlOf(path) {
  const url = new URL(path, ROOT);
  // fetch refuses an address that has a password in it.
  url.username = url.password = "";
  return url.href;
}

/** Waits, but no longer than until the network is back or `signal` aborts. */
export function pause(milliseconds, signal) {
  return new Promise((resolve) => {
    const over = new AbortController();
    const end = () => {
      over.abort();
      resolve();
    };
    setTimeout(end, milliseconds);
    addEventListener("online", end, { signal: over.signal });
    signal?.addEventListener("abort", end, { signal: over.signal });
  });
}

/**
 * Resolves to the answer's JSON, or its bytes if `binary`; to null if `signal` aborts between attempts.
 * `body` is a Blob, or anything to send as JSON. Throws a Refusal when trying again cannot help.
 */
export async function request(path, options = {}) {
  const ticket = {};
  try {
    for (let failures = 0; !options.signal?.aborted; failures++) {
      const { answer, problem, retryAfter } = await attempt(path, options);
      if (!problem) return answer;
      // A server that hangs up on a file for its size looks just like one that is out of reach.
      if (options.body instanceof Blob && !retryAfter && failures >= UPLOAD_RETRIES)
        throw new Refusal(NOT_SENT);
      // One dropped connection is not worth a message.
      if (failures > 0 || retryAfter) {
        troubles.set(ticket, `${problem} Trying again…`);
        trouble.emit(currentTrouble());
      }
      // The jitter keeps a class from coming back all at once.
      const wait = retryAfter * 1000 || Math.min(200 * 2 ** failures, 2500);
      await pause(wait * (1 + Math.random() / 4), options.signal);
    }
    return null;
  } finally {
    if (troubles.delete(ticket)) trouble.emit(currentTrouble());
  }
}

async function attempt(path, { body, method = body ? "POST" : "GET", headers, binary = false }) {
  const upload = body instanceof Blob;
  const type = upload ? "application/octet-stream" : "application/json";
  let response;
  try {
    response = await fetch(urlOf(path), {
      method,
      headers: { "X-ESC-Client": CLIENT, "X-ESC-Page": "1", ...(body && { "Content-Type": type }), ...headers },
      body: upload ? body : JSON.stringify(body),
      signal: upload ? null : AbortSignal.timeout(PATIENCE_MS),
    });
    if (response.ok) return { answer: await (binary ? response.arrayBuffer() : response.json()) };
  } catch {
    return { problem: UNREACHABLE };
  }
  const { status } = response;
  const { error, field } = await response.json().catch(() => ({}));
  if (!PASSING.has(status)) {
    throw new Refusal(error ?? `The server answered ${status} ${response.statusText}.`, { status, field });
  }
  return { problem: error ?? UNREACHABLE, retryAfter: Number(response.headers.get("Retry-After")) };
}

/** Calls one of the queries that an extension has registered. */
export const query = (name, body = {}) => request(`page/queries/${name}`, { body });
