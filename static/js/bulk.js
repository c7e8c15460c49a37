// Selecting many items of the queue: all on the page, or a range with Shift.

const boxes = () => [...document.querySelectorAll("[name=item]")];
let lastTicked;

function showCount() {
  const count = boxes().filter((box) => box.checked).length;
  for (const place of document.querySelectorAll("[data-selected]")) {
    if (place.textContent !== String(count)) place.textContent = count;
  }
  const all = document.getElementById("select-all");
  if (!all) return;
  all.checked = count === boxes().length;
  all.indeterminate = count > 0 && !all.checked;
}

addEventListener("click", ({ target, shiftKey }) => {
  let affected = [];
  if (target.id === "select-all") {
    affected = boxes();
  } else if (target.name === "item") {
    const ends = [lastTicked, target].map((box) => boxes().indexOf(box));
    if (shiftKey && ends[0] >= 0) affected = boxes().slice(Math.min(...ends), Math.max(...ends) + 1);
    lastTicked = target;
  }
  for (const box of affected) box.checked = target.checked;
  showCount();
});

// The boxes are unticked only after this event.
addEventListener("reset", () => setTimeout(showCount));
addEventListener("pageshow", showCount);
document.addEventListener("patched", showCount);
