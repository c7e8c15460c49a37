// Sends files one at a time, each with its own progress. Without this, the form posts as it is.

import { refresh } from "./live.js";
import { Sender } from "./sending.js";

const form = document.getElementById("upload");
const { file: fileInput, url: urlInput } = form.elements;
let line = Promise.resolve();
let unfinished = 0;

class Transfer {
  constructor(field, value) {
    this.sender = new Sender(form, field, value, (share) => (this.part("progress").value = share));
    this.size = value.size ?? 0;
    this.row = document.getElementById("transfer").content.firstElementChild.cloneNode(true);
    this.part("[data-name]").textContent = value.name ?? value;
    this.part("[data-retry]").onclick = () => this.enqueue();
    this.part("[data-cancel]").onclick = () => {
      this.row.remove();
      this.sender.cancel();
    };
    document.getElementById("transfers").append(this.row);
  }

  part(selector) {
    return this.row.querySelector(selector);
  }

  enqueue() {
    this.show("");
    unfinished += 1;
    line = line.then(async () => {
      const problem = this.row.isConnected ? await this.send() : "";
      unfinished -= 1;
      if (problem) this.show(problem);
      else refresh().then(() => this.row.remove());
    });
  }

  show(problem) {
    this.part("[data-problem]").textContent = problem;
    this.part("[data-problem]").hidden = this.part("[data-retry]").hidden = !problem;
    this.part("progress").hidden = Boolean(problem);
  }

  /** Resolves to what went wrong, or to nothing. */
  send() {
    if (this.size > Number(form.dataset.largest)) return form.dataset.tooLarge;
    return this.sender.send().then(() => "", problemOf);
  }
}

function problemOf({ status, problems }) {
  if (problems) return problems.join(" ");
  if (status === 401) return form.dataset.signedOut;
  return status ? `${form.dataset.refused} ${status}` : form.dataset.lost;
}

form.addEventListener("submit", (event) => {
  // With nothing chosen the plain post goes ahead, and the server says what is missing.
  if (!fileInput.files.length && !urlInput.value && !unfinished) return;
  event.preventDefault();
  for (const file of fileInput.files) new Transfer("file", file).enqueue();
  if (urlInput.value) new Transfer("url", urlInput.value).enqueue();
  fileInput.value = urlInput.value = "";
});

// The whole window takes a drop: a near miss would have the browser open the file, unblurred.
addEventListener("dragover", (event) => {
  if (!event.dataTransfer.types.includes("Files")) return;
  event.preventDefault();
  form.classList.add("dragging");
});
addEventListener("dragleave", () => form.classList.remove("dragging"));
addEventListener("drop", (event) => {
  form.classList.remove("dragging");
  if (!event.dataTransfer.files.length) return;
  event.preventDefault();
  for (const file of event.dataTransfer.files) new Transfer("file", file).enqueue();
});
addEventListener("beforeunload", (event) => unfinished && event.preventDefault());
