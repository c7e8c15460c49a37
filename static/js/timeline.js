// Ties the timeline, the findings, the boxes and the transcript to the player's time.

// A finding in a single frame has no length, and must still show when the player is on it.
const SHORTEST_SECONDS = 0.1;

const byId = (id) => document.getElementById(id);
const all = (selector) => [...document.querySelectorAll(selector)];

function clock(seconds) {
  const whole = Math.floor(seconds);
  const [hours, minutes] = [Math.floor(whole / 3600), Math.floor(whole / 60) % 60];
  const two = (number) => String(number).padStart(2, "0");
  return `${hours ? `${hours}:${two(minutes)}` : minutes}:${two(whole % 60)}`;
}

function stretchOf(element) {
  const { segment: id, start, end } = element.dataset;
  return { element, id, start: +start, end: Math.max(+end, +start + SHORTEST_SECONDS) };
}

// scrollIntoView() would move the whole page as well.
function scrollListTo(element) {
  const list = element.closest(".scrolls");
  const top = element.offsetTop - list.scrollTop;
  if (top < 0 || top + element.offsetHeight > list.clientHeight) {
    list.scrollTop = element.offsetTop - list.clientHeight / 3;
  }
}

export function followPlayer(player) {
  const findings = all("#findings [data-segment]").map(stretchOf);
  const stretches = [...findings, ...all("#transcript li").map(stretchOf)];
  const lanes = byId("lanes");
  let chosen = null;

  function choose(finding) {
    chosen = finding;
    const { dataset } = finding.element;
    player.seek(+dataset.seek);
    player.setEvidence(finding.element.querySelector("img")?.src, "offScreen" in dataset);
    scrollListTo(finding.element);
  }

  // Findings can share a time, so a step goes by the list while the chosen one is current.
  function step(direction) {
    const byTime =
      direction > 0
        ? findings.find(({ start }) => start > player.time)
        : findings.findLast(({ start }) => start < player.time);
    const next = chosen?.current ? findings[findings.indexOf(chosen) + direction] : byTime;
    choose(next ?? findings.at(direction > 0 ? 0 : -1));
  }

  function draw() {
    for (const stretch of stretches) {
      const current = stretch.start <= player.time && player.time < stretch.end;
      if (current === Boolean(stretch.current)) continue;
      stretch.current = current;
      const marks = stretch.id ? all(`[data-segment="${stretch.id}"]`) : [stretch.element];
      for (const mark of marks) mark.classList.toggle("current", current);
      if (current && !stretch.element.closest(".scrolls:hover")) scrollListTo(stretch.element);
    }
    if (!lanes) return;
    byId("time").textContent = lanes.ariaValueText = clock(player.time);
    lanes.ariaValueNow = player.time.toFixed(1);
    byId("playhead").style.left = `${Math.min(100, (100 * player.time) / lanes.ariaValueMax)}%`;
  }

  function scrub({ clientX }) {
    const { left, width } = lanes.getBoundingClientRect();
    player.seek(((clientX - left) / width) * lanes.ariaValueMax);
  }

  const findingOf = (element) => findings.find(({ id }) => id === element.dataset.segment);

  player.addEventListener("time", draw);
  byId("previous")?.addEventListener("click", () => step(-1));
  byId("following")?.addEventListener("click", () => step(1));
  document.addEventListener("click", ({ target }) => {
    const link = target.closest("[data-seek]");
    if (link && findingOf(link)) choose(findingOf(link));
    else if (link) player.seek(+link.dataset.seek);
  });
  lanes?.addEventListener("pointerdown", (event) => {
    if (event.button) return;
    if (findingOf(event.target)) return choose(findingOf(event.target));
    lanes.setPointerCapture(event.pointerId);
    scrub(event);
  });
  lanes?.addEventListener("pointermove", (event) => {
    if (lanes.hasPointerCapture(event.pointerId)) scrub(event);
  });

  const worst = findings.find(({ id }) => id === player.root.dataset.first);
  if (worst) choose(worst);
  else document.querySelector(".missed.forces [data-seek]")?.click();
}
