// A key works the control that names it in `data-key`. Not a module: modules run too late.
(() => {
  const DOUBLE_PRESS_MS = 250;
  const LAST_PRESS = "screenroom.lastPress";
  let leaving = false;
  let patience;

  const isTyping = (element) =>
    element.isContentEditable || element.matches?.("input, textarea, select");

  function nameOf(event) {
    // On a Cyrillic or Greek layout, a key's place stands for its Latin letter.
    const byPlace = /^[^\x00-\x7f]$/.test(event.key) && /^(?:Key|Digit)(.)$/.exec(event.code);
    return (byPlace ? byPlace[1] : event.key).toLowerCase();
  }

  function onKeyInField(event) {
    const { key, target } = event;
    const isText = target.matches("textarea");
    if (event.shiftKey || !(key === "Escape" || (key === "Enter" && isText))) return;
    event.preventDefault();
    const sends = key === "Enter" && "enterSends" in target.dataset && target.value.trim();
    if (sends) target.form.requestSubmit();
    target.blur();
  }

  function onKey(event) {
    // Safari ends a composition before it sends the Enter that chose the word, as key code 229.
    if (event.isComposing || event.keyCode === 229) return;
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    const { target } = event;
    const dialog = document.querySelector("dialog[open]");
    if (isTyping(target)) return dialog || onKeyInField(event);
    if (document.documentElement.dataset.keys === "off") return;
    const key = nameOf(event);
    // Some layouts need Shift for a digit, and most for the question mark.
    if (event.shiftKey && !/^[\d?]$/.test(key)) return;
    if (key === " " && target.matches?.("button:focus-visible, summary:focus-visible")) return;
    const control = (dialog ?? document).querySelector(`[data-key="${CSS.escape(key)}"]`);
    if (!control) return;
    event.preventDefault();
    if (event.repeat && !("repeats" in control.dataset)) return;
    if (isTyping(control)) control.focus();
    else if (!control.matches("option")) control.click();
    else control.parentElement.value = control.selected ? "" : control.value;
  }

  // The second half of a double press can land on this item or on the next.
  function isDoublePress(value) {
    const last = JSON.parse(sessionStorage.getItem(LAST_PRESS));
    if (last?.value === value && Math.abs(Date.now() - last.time) < DOUBLE_PRESS_MS) return true;
    sessionStorage.setItem(LAST_PRESS, JSON.stringify({ value, time: Date.now() }));
    return false;
  }

  function onSubmit(event) {
    if (!("moves" in event.target.dataset)) return;
    if (leaving) {
      event.preventDefault();
    } else if (event.target.id === "decision" && isDoublePress(event.submitter.value)) {
      event.preventDefault();
      document.getElementById("double-press").hidden = false;
    } else {
      leaving = true;
      // The user can cancel a slow load and stay here. The server refuses a second decision.
      patience = setTimeout(arrive, 5000);
    }
  }

  function arrive() {
    clearTimeout(patience);
    leaving = false;
  }

  // A control keeps no focus from the pointer, or it would take the keys that follow.
  function onClick(event) {
    if (event.detail) event.target.closest("button:not([popovertarget])")?.blur();
  }

  function onChange({ target }) {
    if (target.matches("#ground:is(:hover, :not(:focus-visible))")) target.blur();
  }

  addEventListener("keydown", onKey, true);
  addEventListener("submit", onSubmit, true);
  addEventListener("arrived", arrive);
  addEventListener("click", onClick);
  addEventListener("change", onChange);
  addEventListener("pageshow", (event) => event.persisted && location.reload());
})();
