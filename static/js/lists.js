// Filters that apply as they are changed, and keys for moving through a list.

import { refresh } from "./live.js";

const TYPING_PAUSE_MS = 250;
const filters = document.getElementById("filters");
let typing;

function applyFilters() {
  clearTimeout(typing);
  const asked = [...new FormData(filters)].filter(([, value]) => value);
  history.replaceState(null, "", `?${new URLSearchParams(asked)}`);
  for (const field of document.querySelectorAll("input[name=next]")) {
    field.value = location.pathname + location.search;
  }
  document.querySelector("main").setAttribute("aria-busy", "true");
  refresh();
}

function applyAfterPause(event) {
  clearTimeout(typing);
  // Pinyin or kana that are still being turned into characters are not the query yet.
  if (!event.isComposing) typing = setTimeout(applyFilters, TYPING_PAUSE_MS);
}

filters.addEventListener("input", applyAfterPause);
filters.addEventListener("compositionend", applyAfterPause);
filters.addEventListener("submit", (event) => {
  event.preventDefault();
  applyFilters();
});

const currentRow = () => document.activeElement.closest("tbody tr");

function step(by) {
  const rows = [...document.querySelectorAll("tbody tr:has(a)")];
  const place = rows.indexOf(currentRow());
  rows[place < 0 ? 0 : place + by]?.querySelector("a").focus();
}

const KEYS = {
  j: () => step(1),
  k: () => step(-1),
  x: () => currentRow()?.querySelector("[type=checkbox]")?.click(),
  "/": () => filters.elements.q.focus(),
};

addEventListener("keydown", (event) => {
  if (event.isComposing || event.ctrlKey || event.metaKey || event.altKey) return;
  if (event.target.matches("input:not([type=checkbox]), select, textarea")) {
    if (event.key !== "Escape") return;
    // Chromium would empty a search box.
    if (event.target.type === "search") event.preventDefault();
    event.target.blur();
    return;
  }
  if (document.documentElement.dataset.keys === "off") return;
  if (document.querySelector(":popover-open")) return;
  const control = document.querySelector(`[data-shortcut="${CSS.escape(event.key)}"]`);
  const action = control?.checkVisibility() ? () => control.click() : KEYS[event.key];
  if (!action) return;
  event.preventDefault();
  action();
});
