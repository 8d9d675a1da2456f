/** A list of listeners. `listen` returns the function that removes its listener again. */
export function topic() {
  const listeners = new Set();
  return {
    listen(listener) {
      listeners.add(listener);
      return () => listeners.delete(listener);
    },
    emit(...values) {
      for (const listener of [...listeners]) {
        try {
          listener(...values);
        } catch (error) {
          // One faulty view must not keep the news from the others.
          reportError(error);
        }
      }
    },
  };
}
