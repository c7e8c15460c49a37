// A key works the control that names it in `data-key`. Not a module: modules run too late.
(() => {
  const DOUBLE_PRESS_MS = 400;
  const LAST_PRESS = "screenroom.lastPress";
  let leaving = false;

  const isTyping = (element) =>
    element.isContentEditable || element.matches?.("input, textarea, select");

  function nameOf(event) {
    // On a Cyrillic or Greek layout, a key's place stands for its Latin letter.
    const byPlace = /^[^\x00-\x7f]$/.test(event.key) && /^Key(.)$/.exec(event.code);
    return (byPlace ? byPlace[1] : event.key).toLowerCase();
  }

  function onKey(event) {
    if (event.isComposing || event.ctrlKey || event.metaKey || event.altKey || event.shiftKey) return;
    const { target } = event;
    if (isTyping(target)) {
      if (event.key === "Escape" || event.key === "Enter") {
        event.preventDefault();
        target.blur();
      }
      return;
    }
    const key = nameOf(event);
    if (key === " " && target.matches?.("button:focus-visible, summary:focus-visible")) return;
    const control = document.querySelector(`[data-key="${CSS.escape(key)}"]`);
    if (!control) return;
    event.preventDefault();
    if (event.repeat && !("repeats" in control.dataset)) return;
    if (isTyping(control)) control.focus();
    else control.click();
  }

  // The second half of a double press can land on this page or, if that loads fast, on the next.
  function isDoublePress(value) {
    const last = JSON.parse(sessionStorage.getItem(LAST_PRESS));
    if (last?.value === value && Math.abs(Date.now() - last.time) < DOUBLE_PRESS_MS) return true;
    sessionStorage.setItem(LAST_PRESS, JSON.stringify({ value, time: Date.now() }));
    return false;
  }

  function onSubmit(event) {
    if (event.target.id !== "decision") return;
    if (leaving) {
      event.preventDefault();
    } else if (isDoublePress(event.submitter.value)) {
      event.preventDefault();
      document.getElementById("double-press").hidden = false;
    } else {
      leaving = true;
      // The user can cancel a slow load and stay here. The server refuses a second decision.
      setTimeout(() => (leaving = false), 5000);
    }
  }

  // A button keeps no focus from a click, or Space would press it again and not play.
  function onClick(event) {
    if (event.detail) event.target.closest("button:not([popovertarget])")?.blur();
  }

  addEventListener("keydown", onKey, true);
  addEventListener("submit", onSubmit, true);
  addEventListener("click", onClick);
  addEventListener("pageshow", (event) => event.persisted && location.reload());
})();
