// The item page: sends its forms, keeps the claim, and swaps in the next item, loaded ahead.

import { fetchPage, Item, parse } from "./item.js";
import { BACKGROUND, BUSY_SECONDS, csrfHeader, isBusy, poll } from "./polling.js";

let item = new Item(document);
let ahead = null;
// News that crosses a decision would be of that very decision, so it is dropped.
let moves = 0;
let isMoving = false;
// Marks and notes go in order, and before a decision that follows them.
let sending = Promise.resolve();

const toasts = document.body.appendChild(document.createElement("div"));
toasts.role = "status";

function post(url, body = new URLSearchParams()) {
  return fetch(url, { method: "POST", headers: { ...BACKGROUND, ...csrfHeader() }, body });
}

function show(next, message = "", { keepsDrafts = false } = {}) {
  const { url } = next.data;
  // The menu names the project, and only a whole page brings another.
  if (next.main.dataset.project !== item.main.dataset.project) return location.assign(url);
  // Someone who is typing stays in their field, or their next letter could decide the item.
  const typingIn = keepsDrafts && item.main.querySelector("textarea:focus")?.id;
  if (keepsDrafts) next.keepDraftsOf(item);
  dispatchEvent(new Event("veil"));
  item.close();
  item.main.replaceWith(next.main);
  if (url !== item.data.url) {
    history.pushState(null, "", url);
    scrollTo(0, 0);
  }
  item = next;
  document.title = next.title;
  if (next.health) document.getElementById("health")?.replaceWith(next.health);
  next.timeline.scrollToChosen();
  ((typingIn && next.part(typingIn)) || next.main.querySelector("h1")).focus({ preventScroll: true });
  say(message);
  // The first frame goes first.
  requestAnimationFrame(() => setTimeout(() => watchNow().then(lookAheadNow)));
}

function say(message) {
  const [toast, text] = ["p", "span"].map((tag) => document.createElement(tag));
  toast.append(Object.assign(text, { className: "clip", textContent: message }));
  toast.className = "toast";
  toasts.replaceChildren(...(message ? [toast] : []));
}

async function goTo({ leave, url, stamp, message }) {
  if (leave) return location.assign(leave);
  const loaded = ahead?.data.stamp === stamp ? ahead : null;
  if (loaded) ahead = null;
  show(loaded ?? new Item(await fetchPage(url, { claim: true })), message);
}

/** The server's JSON if the form went through. Otherwise the page says why it did not. */
async function send(from, action, body) {
  const response = await post(action, body);
  const isJson = response.headers.get("Content-Type")?.includes("json");
  if (response.ok && isJson) return response.json();
  if (response.status === 404 && !isJson) from.part("gone").hidden = false;
  else if (isJson) from.warn((await response.json()).error);
  else if ([400, 409].includes(response.status)) {
    show(new Item(parse(await response.text())), "", { keepsDrafts: true });
  } else throw new Error(response.statusText);
  return null;
}

async function stay(from, form, body) {
  if (!(await send(from, form.action, body))) return;
  form.closest("dialog")?.close();
  // A note may have been typed on since.
  if (form.id !== "new-note" || form.elements.text.value === body.get("text")) form.reset();
  await from.refresh();
}

async function move(from, action, body) {
  const draft = from.part("new-note");
  if (draft?.elements.text.value.trim()) await stay(from, draft, bodyOf(draft));
  body.set("preloaded", ahead?.data.work ?? "");
  const answer = await send(from, action, body);
  if (answer) await goTo(answer);
  return Boolean(answer?.leave);
}

function bodyOf(form, submitter) {
  const body = new URLSearchParams(new FormData(form, submitter));
  // The header has the token of the moment, which a page that was loaded ahead may not.
  body.delete("csrfmiddlewaretoken");
  return body;
}

function onSubmit(event) {
  const { target: form, submitter } = event;
  const leads = "moves" in form.dataset;
  if (event.defaultPrevented || !(leads || "stays" in form.dataset)) return;
  event.preventDefault();
  if (isMoving || form.ariaBusy) return;
  const [from, body] = [item, bodyOf(form, submitter)];
  const action = submitter?.getAttribute("formaction") ?? form.action;
  // A second press on a mark is for the next finding; a second note would be the same one.
  if (form.id !== "marks") form.ariaBusy = "true";
  if (leads) [isMoving, moves] = [true, moves + 1];
  from.warn("");
  sending = sending.then(async () => {
    let hasLeft = false;
    try {
      hasLeft = await (leads ? move(from, action, body) : stay(from, form, body));
    } catch {
      from.warn(from.part("fault").dataset.unsent);
    }
    form.ariaBusy = null;
    if (!leads) return;
    isMoving = false;
    if (!hasLeft) dispatchEvent(new Event("arrived"));
  });
}

async function watch() {
  const [watched, turn] = [item, moves];
  const isCurrent = () => watched === item && turn === moves && !isMoving;
  const { data } = watched;
  if (!isCurrent()) return;
  const { reviewsSeen, undosSeen, findings } = data;
  const told = { reviews_seen: reviewsSeen, undos_seen: undosSeen, findings };
  const response = await post(data.watch, new URLSearchParams(told));
  if (response.status === 404) return void (watched.part("gone").hidden = false);
  if (!response.ok) throw new Error(response.statusText);
  const { stage, version, progress, playback, news } = await response.json();
  await sending;
  if (!isCurrent()) return;
  if (stage !== data.stage && !document.querySelector("dialog[open]")) {
    const page = await fetchPage(data.url, { claim: true });
    return isCurrent() && show(new Item(page), "", { keepsDrafts: true });
  }
  if (watched.part("progress")) watched.part("progress").value = progress;
  // A finding that was added here meanwhile is no news.
  if (!("held" in data) && findings === data.findings) {
    Object.assign(watched.part("news"), { textContent: news, hidden: !news });
  }
  watched.player?.offer(playback);
  if (version !== data.version) await watched.refresh();
}

async function lookAhead() {
  const from = item;
  if (!from.data.ahead || isMoving || document.hidden) return;
  const response = await post(from.data.ahead);
  const { url, stamp } = response.ok ? await response.json() : {};
  if (from !== item || stamp === ahead?.data.stamp) return;
  const page = url && (await fetchPage(url));
  if (from !== item) return;
  ahead?.close();
  ahead = page ? new Item(page) : null;
}

const renewSeconds = () => Number(item.data.renewSeconds);
const watchNow = poll(watch, () => (isBusy() ? BUSY_SECONDS : renewSeconds()));
// If this fails, the next item is only slower to open.
const lookAheadNow = () => lookAhead().catch(() => {});
setInterval(lookAheadNow, renewSeconds() * 1000);
document.addEventListener("visibilitychange", lookAheadNow);
// After this item's own media.
addEventListener("load", lookAheadNow);

addEventListener("submit", onSubmit);
addEventListener("popstate", () => location.pathname === item.data.url || location.reload());
