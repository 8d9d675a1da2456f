// What Dash and Plotly put on the page before our scripts run.

declare const Plotly: any;
declare const ReactDOM: { flushSync(update: () => void): void };

interface Window {
  dash_stores: { subscribe(listener: () => void): void; getState(): { isLoading: boolean } }[];
}
