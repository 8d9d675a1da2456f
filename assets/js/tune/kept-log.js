// Keeps this browser tab's log over a reload. The file is too large for sessionStorage, so it is in IndexedDB,
// and sessionStorage holds its key and the choices that were made for it.

import { withStorage } from "../storage.js";

/** @typedef {{ name: string, bytes: ArrayBuffer }} Log */

const NAME = "esc-log";
// A closed tab cannot clear its log, so old ones are cleared whenever another is kept.
const KEPT_FOR_MS = 24 * 3600 * 1000;

/** @returns {{ key?: number, fields?: unknown[] }} */
const session = () =>
  withStorage((storage) => JSON.parse(storage.getItem(NAME) ?? "{}"), "sessionStorage") ?? {};

/** @param {object} value */
const setSession = (value) =>
  withStorage((storage) => storage.setItem(NAME, JSON.stringify(value)), "sessionStorage");

/**
 * The result of the request that `use` makes, or null if the database is blocked or full.
 * @param {(logs: IDBObjectStore) => IDBRequest} use
 */
function withLogs(use) {
  return new Promise((resolve, reject) => {
    const opening = indexedDB.open(NAME);
    opening.onupgradeneeded = () => opening.result.createObjectStore(NAME);
    opening.onerror = reject;
    opening.onsuccess = () => {
      const transaction = opening.result.transaction(NAME, "readwrite");
      const request = use(transaction.objectStore(NAME));
      transaction.oncomplete = () => resolve(request.result);
      transaction.onabort = reject;
      opening.result.close();
    };
  }).catch(() => null);
}

/** @param {Log | null} log Replaces the one before. */
export function keepLog(log) {
  const before = session().key ?? 0;
  const key = Date.now() + Math.random();
  setSession({ key });
  withLogs((logs) => {
    logs.delete(before);
    logs.delete(IDBKeyRange.upperBound(key - KEPT_FOR_MS));
    return logs.put(log, key);
  });
}

/** @param {unknown[]} fields The values of the form, as they were last sent. */
export function keepFields(fields) {
  setSession({ ...session(), fields });
}

/** @returns {Promise<(Log & { fields?: unknown[] }) | null>} */
export async function keptLog() {
  const { key, fields } = session();
  const log = key ? await withLogs((logs) => logs.get(key)) : null;
  return log ? { ...log, fields } : null;
}
