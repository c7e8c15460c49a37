// One item's part of the page. It can be made before it is shown, so that its media loads ahead.

import { Player } from "./player.js";
import { BACKGROUND } from "./polling.js";
import { clock, Timeline } from "./timeline.js";

const NEW_FINDING_SECONDS = 2;

export const parse = (html) => new DOMParser().parseFromString(html, "text/html");

/** Without `claim`, the server draws the page as if it were claimed, and claims nothing. */
export async function fetchPage(url, { claim = false } = {}) {
  const headers = claim ? BACKGROUND : { ...BACKGROUND, "X-Peek": "1" };
  const response = await fetch(url, { headers });
  if (!response.ok) throw new Error(response.statusText);
  return parse(await response.text());
}

export class Item {
  #refreshes = 0;

  constructor(page) {
    const main = page.querySelector("main");
    this.main = page === document ? main : document.importNode(main, true);
    this.title = page.title;
    this.health = page.getElementById("health");
    this.data = this.part("item").dataset;
    this.player = this.part("player") && new Player(this.part("player"));
    this.timeline = new Timeline(this.main, this.player);
    this.main.addEventListener("click", ({ target }) => {
      const opener = target.closest("[data-opens]");
      if (opener) this.#open(this.part(opener.dataset.opens));
      if (target.closest("[data-closes]")) target.closest("dialog").close();
    });
  }

  part(id) {
    return this.main.querySelector(`#${id}`);
  }

  /** Shows what went wrong, in the dialog if one is open. No text clears it. */
  warn(text) {
    const notice = this.main.querySelector("dialog[open] [data-fault]") ?? this.part("fault");
    Object.assign(notice, { textContent: text, hidden: !text });
    if (text) notice.scrollIntoView({ block: "nearest" });
  }

  /** Draws each `data-part` as the server would now. The player and what was typed stay. */
  async refresh() {
    const turn = ++this.#refreshes;
    const page = await fetchPage(this.data.url);
    if (turn !== this.#refreshes) return;
    const focused = document.activeElement;
    for (const part of this.main.querySelectorAll("[data-part]")) {
      const fresh = page.getElementById(part.id);
      if (fresh) part.replaceWith(document.importNode(fresh, true));
    }
    const { version, findings } = page.getElementById("item").dataset;
    Object.assign(this.data, { version, findings });
    this.timeline.read();
    if (!focused.isConnected && focused.id) this.part(focused.id)?.focus({ preventScroll: true });
  }

  /** When the same item is drawn anew. */
  keepDraftsOf(earlier) {
    for (const id of ["ground", "reason", "note"]) {
      if (this.part(id) && earlier.part(id)) this.part(id).value = earlier.part(id).value;
    }
  }

  close() {
    this.player?.close();
  }

  #open(dialog) {
    const fields = dialog.querySelector("form")?.elements;
    if (fields && this.part("lanes")) {
      this.player.media?.pause?.();
      const tenths = (time) => `${clock(time)}.${Math.floor((time % 1) * 10)}`;
      fields.start.value = tenths(this.player.time);
      fields.end.value = tenths(this.player.time + NEW_FINDING_SECONDS);
    }
    dialog.showModal();
    this.warn("");
  }
}
