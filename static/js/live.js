// Keeps each `data-live` part of a page as the server would draw it now. A socket says when to
// look; without one, the page still looks now and then.

import { patch } from "./patching.js";
import { BACKGROUND, BUSY_SECONDS, isBusy, poll } from "./polling.js";

const IDLE_SECONDS = 5;
const IDLE_SECONDS_WITH_SOCKET = 15;
const LONGEST_RECONNECT_SECONDS = 30;
const main = document.querySelector("main");
// A page that is costly to draw asks for a longer rest between two looks.
const restSeconds = Number(document.querySelector("[data-rest]")?.dataset.rest ?? BUSY_SECONDS);
let latestRequest = 0;
let latestShown = 0;
let isConnected = false;

async function update() {
  if (document.hidden) return;
  const request = ++latestRequest;
  const url = new URL(location);
  url.searchParams.set("project", main.dataset.project);
  const response = await fetch(url, { headers: BACKGROUND });
  if (!response.ok && response.status !== 400) throw new Error(response.statusText);
  const fresh = new DOMParser().parseFromString(await response.text(), "text/html");
  // Waiting for the very latest could be for ever, on a slow server with a busy project.
  if (request < latestShown) return;
  latestShown = request;
  const focused = document.activeElement;
  for (const part of document.querySelectorAll("[data-live]")) {
    patch(part, fresh.getElementById(part.id));
  }
  if (focused !== document.activeElement) {
    document.getElementById(focused.id)?.focus({ preventScroll: true });
  }
  if (request === latestRequest) main.removeAttribute("aria-busy");
  document.dispatchEvent(new Event("patched"));
}

export const refresh = poll(update, () => {
  if (isBusy()) return BUSY_SECONDS;
  return Math.max(restSeconds, isConnected ? IDLE_SECONDS_WITH_SOCKET : IDLE_SECONDS);
});

let hasNews = false;
let isResting = false;

// However many changes come, there is one request at a time, and a rest after each.
async function hearOfChange() {
  hasNews = true;
  if (isResting) return;
  isResting = true;
  while (hasNews) {
    hasNews = false;
    await refresh();
    await new Promise((resolve) => setTimeout(resolve, restSeconds * 1000));
  }
  isResting = false;
}

function listen(failures = 0) {
  const scheme = location.protocol === "https:" ? "wss" : "ws";
  const socket = new WebSocket(`${scheme}://${location.host}/changes/${main.dataset.project}/`);
  socket.onopen = () => {
    isConnected = true;
    failures = 0;
    // Something may have changed while no one was listening.
    if (restSeconds <= BUSY_SECONDS) hearOfChange();
  };
  socket.onmessage = hearOfChange;
  socket.onclose = () => {
    isConnected = false;
    const seconds = Math.min(2 ** failures, LONGEST_RECONNECT_SECONDS);
    setTimeout(() => listen(failures + 1), seconds * 1000);
  };
}

listen();
