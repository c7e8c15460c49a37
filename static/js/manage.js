// Previews, copying and guards for the pages that set a project up. Each works as a plain form too.

import { BACKGROUND } from "./polling.js";

const PAUSE_MS = 300;

/** Sends the form as `button` would, and takes the parts named by its value from the answer. */
function previewer(button) {
  const parts = () => document.querySelectorAll(`[data-part="${button.value}"]`);
  const failure = button.closest("section").querySelector("[data-failure]");
  let running;

  return async () => {
    running?.abort();
    const { signal } = (running = new AbortController());
    for (const part of parts()) part.ariaBusy = "true";
    try {
      const body = new FormData(button.form, button);
      const options = { method: "POST", body, headers: BACKGROUND, signal };
      const response = await fetch(button.form.action, options);
      if (!response.ok) throw new Error(response.statusText);
      const fresh = new DOMParser().parseFromString(await response.text(), "text/html");
      for (const part of parts()) part.replaceChildren(...fresh.getElementById(part.id).childNodes);
      for (const field of button.form.querySelectorAll("input[id], select[id]")) {
        field.ariaInvalid = fresh.getElementById(field.id)?.getAttribute("aria-invalid") ?? null;
      }
      failure.hidden = true;
    } catch {
      if (signal.aborted) return;
      failure.hidden = false;
    }
    for (const part of parts()) part.ariaBusy = null;
  };
}

for (const button of document.querySelectorAll("[data-preview]")) {
  const preview = previewer(button);
  let timer;
  button.addEventListener("click", (event) => {
    event.preventDefault();
    preview();
  });
  button.form.addEventListener("input", (event) => {
    if (!event.target.closest(`[data-previews="${button.value}"]`)) return;
    clearTimeout(timer);
    timer = setTimeout(preview, PAUSE_MS);
  });
  if (button.hasAttribute("data-preview-now")) preview();
}

for (const form of document.querySelectorAll("[data-guard]")) {
  const warn = (event) => form.querySelector(".differences") && event.preventDefault();
  form.addEventListener("input", () => addEventListener("beforeunload", warn));
  form.addEventListener("submit", () => removeEventListener("beforeunload", warn));
}

// Enter would otherwise press the form's first button, which only previews.
document.querySelector(".saving input")?.addEventListener("keydown", (event) => {
  if (event.key !== "Enter" || event.isComposing) return;
  event.preventDefault();
  document.querySelector(".saving button").click();
});

for (const form of document.querySelectorAll("[data-slow]")) {
  form.addEventListener("submit", (event) => {
    const progress = form.querySelector("[data-progress]");
    if (!progress.hidden) event.preventDefault();
    progress.hidden = false;
    addEventListener("pageshow", () => (progress.hidden = true), { once: true });
  });
}

for (const button of document.querySelectorAll("[data-copy]")) {
  // Browsers offer the clipboard only on https and localhost.
  button.hidden = !navigator.clipboard;
  button.addEventListener("click", async () => {
    await navigator.clipboard.writeText(button.previousElementSibling.textContent);
    button.textContent = button.dataset.copy;
  });
}

// A secret is shown in the answer to a form. A reload must not send that form again.
const shownOnce = document.querySelector("[data-once]");
if (shownOnce) history.replaceState(null, "", shownOnce.dataset.once);
