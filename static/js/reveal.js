// Pictures are revealed only while R, or an element with `data-hold-to-reveal`, is held down.

const root = document.documentElement;
let heldKey = null;

function veil() {
  heldKey = null;
  root.classList.remove("revealed");
}

addEventListener("keydown", (event) => {
  // On a Cyrillic or Greek layout, a key's place stands for its Latin letter.
  const isR = /^[^\x00-\x7f]$/.test(event.key) ? event.code === "KeyR" : /^r$/i.test(event.key);
  const isChord = event.ctrlKey || event.metaKey || event.altKey;
  const isTyping = event.target.matches?.("textarea, select, input:not([type=checkbox], [type=radio])");
  // Once Command is down, macOS sends no keyup for other keys.
  if (isChord) return veil();
  if (!isR || event.repeat || isTyping || root.dataset.keys === "off") return;
  heldKey = event.code;
  root.classList.add("revealed");
});
addEventListener("keyup", ({ code }) => code === heldKey && veil());
addEventListener("pointerdown", ({ target, button }) => {
  if (!button && target.closest("[data-hold-to-reveal]")) root.classList.add("revealed");
});
// A long touch would open the browser's menu.
addEventListener("contextmenu", (event) => {
  if (event.target.closest("[data-hold-to-reveal]")) event.preventDefault();
});
for (const name of ["pointerup", "pointercancel"]) addEventListener(name, () => heldKey || veil());
// The next item must not open revealed because the key is still down.
for (const name of ["blur", "veil"]) addEventListener(name, veil);
