// Ties the timeline, the findings, the boxes and the transcript to the player's time.

// A finding in a single frame has no length, and must still show when the player is on it.
const SHORTEST_SECONDS = 0.1;

export function clock(seconds) {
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

/** A call that kept no media has findings, and no `player`. */
export class Timeline {
  #main;
  #player;
  #findings = [];
  #stretches = [];
  // The finding that Confirm and Dismiss act on.
  #chosen = null;

  constructor(main, player) {
    [this.#main, this.#player] = [main, player];
    player?.addEventListener("time", () => this.#draw());
    main.addEventListener("click", (event) => this.#onClick(event));
    main.addEventListener("pointerdown", (event) => this.#onPointer(event));
    main.addEventListener("pointermove", (event) => this.#onPointer(event));
    this.read();
    const worst = this.#findings.find(({ id }) => id === this.#one("#findings")?.dataset.first);
    const gap = this.#one(".missed.forces [data-seek]");
    if (worst) this.#choose(worst);
    else if (gap) player?.seek(+gap.dataset.seek);
  }

  /** Takes in the findings and the transcript, at first and whenever they are drawn anew. */
  read() {
    this.#findings = this.#all("#findings [data-segment]").map(stretchOf);
    this.#stretches = [...this.#findings, ...this.#all("#transcript li").map(stretchOf)];
    this.#select(this.#findings.find(({ id }) => id === this.#chosen?.id) ?? this.#findings[0]);
    this.#draw();
    this.scrollToChosen();
  }

  scrollToChosen() {
    const current = this.#stretches.filter((stretch) => stretch.current);
    for (const stretch of [...current, this.#chosen]) if (stretch) scrollListTo(stretch.element);
  }

  #one(selector) {
    return this.#main.querySelector(selector);
  }

  #all(selector) {
    return [...this.#main.querySelectorAll(selector)];
  }

  #findingOf(element) {
    return this.#findings.find(({ id }) => id === element.dataset.segment);
  }

  #select(finding) {
    this.#chosen?.element.removeAttribute("aria-current");
    this.#chosen = finding;
    if (!finding) return;
    finding.element.ariaCurrent = "true";
    const form = this.#one("#marks");
    if (form) form.elements.segment_id.value = finding.id;
    for (const button of this.#all("[data-mark]")) {
      const isSet = finding.element.classList.contains(button.dataset.mark);
      // Pressed again, it clears the mark.
      Object.assign(button, { ariaPressed: isSet, value: isSet ? "" : button.dataset.mark });
    }
  }

  #choose(finding) {
    const { dataset } = finding.element;
    this.#player?.seek(+dataset.seek);
    this.#player?.setEvidence(finding.element.querySelector("img")?.src, "offScreen" in dataset);
    this.#select(finding);
    scrollListTo(finding.element);
  }

  // Findings can share a time, so a step goes by the list while the chosen one is current.
  #step(direction) {
    const [findings, { time }] = [this.#findings, this.#player];
    const byTime =
      direction > 0
        ? findings.find(({ start }) => start > time)
        : findings.findLast(({ start }) => start < time);
    const next = this.#chosen?.current ? findings[findings.indexOf(this.#chosen) + direction] : byTime;
    this.#choose(next ?? findings.at(direction > 0 ? 0 : -1));
  }

  #draw() {
    if (!this.#player) return;
    const { time } = this.#player;
    let entered = null;
    for (const stretch of this.#stretches) {
      const current = stretch.start <= time && time < stretch.end;
      if (current === Boolean(stretch.current)) continue;
      stretch.current = current;
      const marks = stretch.id ? this.#all(`[data-segment="${stretch.id}"]`) : [stretch.element];
      for (const mark of marks) mark.classList.toggle("current", current);
      if (current && stretch.id) entered ??= stretch;
      if (current && !stretch.element.closest(".scrolls:hover")) scrollListTo(stretch.element);
    }
    if (entered && !this.#chosen?.current) this.#select(entered);
    const lanes = this.#one("#lanes");
    if (!lanes) return;
    this.#one("#time").textContent = lanes.ariaValueText = clock(time);
    lanes.ariaValueNow = time.toFixed(1);
    this.#one("#playhead").style.left = `${Math.min(100, (100 * time) / lanes.ariaValueMax)}%`;
  }

  #onClick({ target }) {
    const [link, stepper] = [target.closest("[data-seek]"), target.closest("[data-step]")];
    if (stepper) this.#step(+stepper.dataset.step);
    else if (link && this.#findingOf(link)) this.#choose(this.#findingOf(link));
    else if (link) this.#player?.seek(+link.dataset.seek);
  }

  #onPointer({ type, target, button, pointerId, clientX }) {
    const lanes = target.closest("#lanes");
    if (lanes && type === "pointerdown" && !button) {
      if (this.#findingOf(target)) return this.#choose(this.#findingOf(target));
      lanes.setPointerCapture(pointerId);
    }
    if (!lanes?.hasPointerCapture(pointerId)) return;
    const { left, width } = lanes.getBoundingClientRect();
    this.#player.seek(((clientX - left) / width) * lanes.ariaValueMax);
  }
}
