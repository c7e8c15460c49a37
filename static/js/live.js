// Keeps each `data-live` part of a page as the server would draw it now.

import { BACKGROUND, BUSY_SECONDS, isBusy, poll } from "./polling.js";

const IDLE_SECONDS = 5;
let latestRequest = 0;

async function update() {
  if (document.hidden) return;
  const request = ++latestRequest;
  const url = new URL(location);
  url.searchParams.set("project", document.querySelector("main").dataset.project);
  const response = await fetch(url, { headers: BACKGROUND });
  if (!response.ok && response.status !== 400) throw new Error(response.statusText);
  const fresh = new DOMParser().parseFromString(await response.text(), "text/html");
  if (request !== latestRequest) return;
  const focused = document.activeElement;
  for (const part of document.querySelectorAll("[data-live]")) {
    patch(part, fresh.getElementById(part.id));
  }
  if (!focused.isConnected) document.getElementById(focused.id)?.focus({ preventScroll: true });
}

// Touches only what differs, so that focus, selections and a click under way survive.
function patch(node, fresh) {
  if (node.isEqualNode(fresh)) return;
  const sameShape =
    node instanceof Element &&
    node.nodeName === fresh.nodeName &&
    node.id === fresh.id &&
    node.childNodes.length === fresh.childNodes.length;
  if (!sameShape) {
    node.replaceWith(fresh);
    return;
  }
  for (const name of node.getAttributeNames()) {
    if (!fresh.hasAttribute(name)) node.removeAttribute(name);
  }
  for (const { name, value } of fresh.attributes) {
    if (node.getAttribute(name) !== value) node.setAttribute(name, value);
  }
  const freshChildren = [...fresh.childNodes];
  [...node.childNodes].forEach((child, index) => patch(child, freshChildren[index]));
}

export const refresh = poll(update, () => (isBusy() ? BUSY_SECONDS : IDLE_SECONDS));
