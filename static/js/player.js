// Plays the media, and keeps the time by itself while there is none to play.

const SPEEDS = [1, 1.5, 2, 0.5];
const STEP_SECONDS = 5;
// A time that was rounded down would show the frame before the one that was flagged.
const NUDGE_SECONDS = 0.002;

const byId = (id) => document.getElementById(id);

/** Sends a `time` event whenever `time` changes. */
export class Player extends EventTarget {
  time = 0;
  media = null;
  #speed = SPEEDS[0];
  #sound = false;
  #lacksPicture = true;
  #wantsEvidence = false;
  // A live stream has only clips, each with its place on the stream's clock.
  #clips = null;
  #clip = null;

  constructor(root) {
    super();
    this.root = root;
    byId("play")?.addEventListener("click", () => this.toggle());
    byId("back")?.addEventListener("click", () => this.seek(this.time - STEP_SECONDS));
    byId("forward")?.addEventListener("click", () => this.seek(this.time + STEP_SECONDS));
    byId("speed")?.addEventListener("click", ({ currentTarget }) => {
      this.#speed = SPEEDS[(SPEEDS.indexOf(this.#speed) + 1) % SPEEDS.length];
      currentTarget.textContent = `${this.#speed}×`;
      this.#applySettings();
    });
    byId("sound")?.addEventListener("click", ({ currentTarget }) => {
      currentTarget.ariaPressed = this.#sound = !this.#sound;
      this.#applySettings();
    });
    byId("frame")?.addEventListener("click", () => this.#showEvidence(!this.#wantsEvidence));
    for (const button of root.querySelectorAll("[data-reveal]")) {
      button.addEventListener("click", () => {
        byId("reveal").ariaPressed = document.body.classList.toggle("revealed");
      });
    }
    if (byId("play")) byId("play").disabled = true;
    if (byId("media")) this.#attach(byId("media"));
    if (root.dataset.clips) this.#playClips();
  }

  get #playable() {
    return this.media instanceof HTMLMediaElement ? this.media : null;
  }

  get #mediaTime() {
    return this.time - (this.#clip?.start ?? 0) + NUDGE_SECONDS;
  }

  /** Takes a copy that has just been made, or a new link in place of one that has failed. */
  offer({ url, element, error, clips }) {
    if (clips) {
      this.#clips = JSON.parse(clips);
      if (!this.#clip) this.#changeClip();
      return;
    }
    if (this.media || (url && url === this.failedUrl)) return;
    if (error) this.#note(error);
    if (!url) return;
    const media = Object.assign(document.createElement(element), { id: "media", src: url });
    Object.assign(media, { className: "veiled", playsInline: true, preload: "auto", alt: "" });
    this.root.querySelector(".stage").prepend(media);
    this.#attach(media);
  }

  seek(time) {
    this.#showEvidence(false);
    const length = Number(byId("lanes")?.ariaValueMax ?? Infinity);
    this.#setTime(Math.min(Math.max(0, time), length));
    if (this.#clips) this.#changeClip();
    if (this.#playable) this.#playable.currentTime = this.#mediaTime;
  }

  /** A finding's own frame stands in for media that cannot be shown, or that does not show it. */
  setEvidence(url, isOffScreen) {
    if (!url) return;
    byId("still").src = url;
    this.#showEvidence(isOffScreen);
  }

  toggle() {
    // A pause that comes before playing has begun rejects the promise, and is no fault.
    if (this.#playable?.paused) this.#playable.play().catch(() => {});
    else this.#playable?.pause();
  }

  #playClips() {
    this.offer({ clips: this.root.dataset.clips });
    // A stream can change its size, and a box is in the pixels of its own finding's frame.
    byId("still")?.addEventListener("load", ({ target }) => {
      byId("boxes")?.setAttribute("viewBox", `0 0 ${target.naturalWidth} ${target.naturalHeight}`);
    });
  }

  /** Clips can overlap, and the one that runs on longest shows most of what follows. */
  #changeClip() {
    const holding = this.#clips.filter(({ start, end }) => start <= this.time && this.time < end);
    const clip = holding.sort((one, other) => other.end - one.end)[0] ?? null;
    if (clip && clip.start === this.#clip?.start && this.media) return;
    this.media?.remove();
    [this.media, this.#clip] = [null, clip];
    Object.assign(byId("play"), { disabled: true, ariaPressed: false });
    if (clip) return this.offer(clip);
    this.#lacksPicture = true;
    this.#showEvidence(false);
    this.#note(this.root.dataset.notKept);
  }

  #attach(media) {
    this.media = media;
    this.#note("");
    this.#lacksPicture = false;
    this.#showEvidence(this.#wantsEvidence);
    media.addEventListener("error", () => media === this.media && this.#fail());
    if (!this.#playable) return;
    if (media.error) return this.#fail();
    this.#applySettings();
    media.currentTime = this.#mediaTime;
    const follow = () => {
      if (media !== this.media || !media.readyState) return;
      this.#setTime(media.currentTime + (this.#clip?.start ?? 0));
    };
    const followFrames = () => {
      follow();
      if (!media.paused && media === this.media) requestAnimationFrame(followFrames);
    };
    const showState = () => byId("play") && (byId("play").ariaPressed = !media.paused);
    media.addEventListener("timeupdate", follow);
    media.addEventListener("play", followFrames);
    media.addEventListener("play", showState);
    media.addEventListener("play", () => this.#showEvidence(false));
    media.addEventListener("pause", showState);
    media.addEventListener("click", () => this.toggle());
    // A browser that lacks the video codec plays the sound over a blank picture, with no error.
    const needPicture = () => media.videoWidth === 0 && this.#showEvidenceOnly();
    if (media.readyState) needPicture();
    else media.addEventListener("loadedmetadata", needPicture);
    if (byId("play")) byId("play").disabled = false;
  }

  #fail() {
    this.failedUrl = this.media.getAttribute("src");
    this.media.remove();
    this.media = null;
    if (byId("play")) Object.assign(byId("play"), { disabled: true, ariaPressed: false });
    this.#showEvidenceOnly();
  }

  #showEvidenceOnly() {
    this.#lacksPicture = true;
    this.#showEvidence(false);
    this.#note(this.root.dataset.unplayable);
  }

  #showEvidence(wanted) {
    this.#wantsEvidence = wanted;
    if (byId("still")) byId("still").hidden = !(wanted || this.#lacksPicture);
    if (byId("frame")) byId("frame").ariaPressed = !byId("still").hidden;
  }

  #note(text) {
    Object.assign(byId("stage-note"), { textContent: text, hidden: !text });
    delete byId("stage-note").dataset.busy;
  }

  #applySettings() {
    if (!this.#playable) return;
    this.#playable.muted = !this.#sound;
    this.#playable.playbackRate = this.#speed;
  }

  #setTime(time) {
    this.time = time;
    this.dispatchEvent(new Event("time"));
  }
}
