// Asks the server again and again, and says so on the page when it stops answering.

export const BACKGROUND = { "X-Requested-With": "XMLHttpRequest" };
export const BUSY_SECONDS = 1;
const FAILURES_BEFORE_WARNING = 2;

// From the cookie, not from a form: signing in again in another tab changes the token.
export const csrfHeader = () => ({
  "X-CSRFToken": /(?:^|; )csrftoken=(\w+)/.exec(document.cookie)?.[1] ?? "",
});

export const isBusy = () => document.querySelector("[data-busy]") !== null;

/** Runs `ask` after each `seconds()`. Returns a function that runs it at once. */
export function poll(ask, seconds) {
  let timer;
  let failures = 0;

  async function run() {
    clearTimeout(timer);
    try {
      await ask();
      failures = 0;
    } catch {
      failures += 1;
    }
    document.getElementById("offline").hidden = failures < FAILURES_BEFORE_WARNING;
    schedule();
  }

  function schedule() {
    clearTimeout(timer);
    timer = setTimeout(run, seconds() * 1000);
  }

  document.addEventListener("visibilitychange", () => document.hidden || run());
  schedule();
  return run;
}
