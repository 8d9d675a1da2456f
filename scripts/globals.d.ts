// What Dash and Plotly put on the page before our scripts run.

declare const Plotly: any;

interface Window {
  dash_stores: { subscribe(listener: () => void): void; getState(): { isLoading: boolean } }[];
}
