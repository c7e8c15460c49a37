// Sends a URL or a file for the upload page. A large file goes in pieces, and resumes where it was.

import { BACKGROUND, csrfHeader } from "./polling.js";

const PIECE_BYTES = 8 * 1024 ** 2;

/** The server's answer to a request that failed. Its status is 0 if there was none. */
class Failure extends Error {
  constructor({ status, response }) {
    super();
    this.status = status;
    this.problems = response?.problems;
  }
}

export class Sender {
  /** `onProgress` is given the share that has been sent. */
  constructor(form, field, value, onProgress) {
    Object.assign(this, { form, field, value, onProgress });
    this.policy = form.elements.policy.value;
    this.bookmark = JSON.stringify([form.action, value.name, value.size, value.lastModified]);
  }

  async send() {
    const { form, field, value, policy } = this;
    if (!(value.size > PIECE_BYTES)) {
      await this.ask(form.action, { policy, [field]: value }, this.onProgress);
      return;
    }
    this.upload = (await this.findEarlier()) ?? (await this.begin());
    while (this.upload.offset < value.size) {
      const { offset, url } = this.upload;
      const piece = value.slice(offset, offset + PIECE_BYTES);
      const show = (share) => this.onProgress((offset + share * piece.size) / value.size);
      this.upload = await this.ask(url, { offset, piece }, show);
    }
    await this.ask(form.action, { policy, upload: this.upload.id });
    stored((storage) => storage.removeItem(this.bookmark));
  }

  cancel() {
    this.request?.abort();
    if (!this.upload) return;
    stored((storage) => storage.removeItem(this.bookmark));
    // If this is lost, the pieces expire by themselves.
    this.ask(this.upload.cancel, {}).catch(() => {});
  }

  async findEarlier() {
    const url = this.upload?.url ?? stored((storage) => storage.getItem(this.bookmark));
    try {
      return url ? await this.ask(url) : null;
    } catch (failure) {
      if (failure.status === 404) return null;
      throw failure;
    }
  }

  async begin() {
    const { name, size: length } = this.value;
    const upload = await this.ask(this.form.dataset.begin, { name, length });
    stored((storage) => storage.setItem(this.bookmark, upload.url));
    return upload;
  }

  /** A POST of these fields, or a GET. The progress of a body is not to be had from fetch(). */
  ask(url, fields, onProgress) {
    const request = (this.request = new XMLHttpRequest());
    request.open(fields ? "POST" : "GET", url);
    request.responseType = "json";
    const headers = { ...BACKGROUND, ...csrfHeader() };
    for (const header of Object.entries(headers)) request.setRequestHeader(...header);
    request.upload.onprogress = ({ loaded, total }) => total && onProgress?.(loaded / total);
    const body = new FormData();
    for (const field of Object.entries(fields ?? {})) body.set(...field);
    return new Promise((resolve, reject) => {
      request.onloadend = () => {
        if (request.status >= 200 && request.status < 300) resolve(request.response);
        else reject(new Failure(request));
      };
      request.send(fields ? body : null);
    });
  }
}

/** A browser may refuse storage. An upload then resumes only while its page is open. */
function stored(use) {
  try {
    return use(localStorage);
  } catch {
    return null;
  }
}
