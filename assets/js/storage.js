// The browser's storage, which may be blocked, full or damaged.

/**
 * What `use` returns, or null if the storage fails. A choice then lasts for this visit only.
 * @param {(storage: Storage) => any} use
 * @param {"localStorage" | "sessionStorage"} name
 */
export function withStorage(use, name = "localStorage") {
  try {
    return use(window[name]);
  } catch {
    return null;
  }
}
