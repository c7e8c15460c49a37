// One call on the call API. It connects again, with a fresh token, if the socket is lost.

import { BACKGROUND, csrfHeader } from "./polling.js";

const FINAL_CODES = [1000, 1008];
const LONGEST_WAIT_SECONDS = 15;

export class SignedOut extends Error {}

export class CallSocket {
  #socket = null;
  #closed = false;
  #failures = 0;

  /** `on` has `open()`, `lost()`, `message(message)` and `ended(reason)`. */
  constructor(urls, on) {
    this.urls = urls;
    this.on = on;
  }

  get isOpen() {
    return this.#socket?.readyState === WebSocket.OPEN;
  }

  async start() {
    const login = await this.#logIn();
    const headers = { Authorization: `Bearer ${login.access_token}` };
    const response = await fetch(`${this.urls.start}?platform=other`, { method: "POST", headers });
    if (!response.ok) throw new Error(response.statusText);
    this.callId = (await response.json()).call_id;
    this.#connect(login);
  }

  send(type, data) {
    if (this.isOpen) this.#socket.send(JSON.stringify({ type, data }));
  }

  close() {
    this.#closed = true;
    this.#socket?.close(1000);
  }

  async #logIn() {
    const headers = { ...BACKGROUND, ...csrfHeader() };
    const response = await fetch(this.urls.token, { method: "POST", headers });
    if ([401, 403].includes(response.status)) throw new SignedOut();
    if (!response.ok) throw new Error(response.statusText);
    return response.json();
  }

  #connect({ access_token, user_id }) {
    if (this.#closed) return;
    const origin = location.origin.replace(/^http/, "ws");
    const path = `/api/detection/ws/${user_id}/${this.callId}`;
    // The call protocol has these two languages.
    const language = document.documentElement.lang.startsWith("zh") ? "zh" : "en";
    this.#socket = new WebSocket(`${origin}${path}?token=${access_token}&lang=${language}`);
    this.#socket.onopen = () => {
      this.#failures = 0;
      this.on.open();
    };
    this.#socket.onmessage = ({ data }) => this.on.message(JSON.parse(data));
    this.#socket.onclose = ({ code, reason }) => {
      if (this.#closed) return;
      if (FINAL_CODES.includes(code)) this.on.ended(reason);
      else this.#connectLater();
    };
  }

  #connectLater() {
    if (this.#closed) return;
    this.on.lost();
    const seconds = Math.min(2 ** this.#failures++ / 2, LONGEST_WAIT_SECONDS);
    setTimeout(async () => {
      try {
        this.#connect(await this.#logIn());
      } catch (error) {
        if (error instanceof SignedOut) this.on.ended(this.urls.signedOut);
        else this.#connectLater();
      }
    }, seconds * 1000);
  }
}
