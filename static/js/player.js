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
    for (const button of root.querySelectorAll("[data-reveal]")) {
      button.addEventListener("click", () => {
        byId("reveal").ariaPressed = document.body.classList.toggle("revealed");
      });
    }
    if (byId("play")) byId("play").disabled = true;
    if (byId("media")) this.#attach(byId("media"));
  }

  get #playable() {
    return this.media instanceof HTMLMediaElement ? this.media : null;
  }

  /** Takes a copy that has just been made, or a new link in place of one that has failed. */
  offer({ url, element, error }) {
    if (this.media || (url && url === this.failedUrl)) return;
    if (error) this.#note(error);
    if (!url) return;
    const media = Object.assign(document.createElement(element), { id: "media", src: url });
    Object.assign(media, { className: "veiled", playsInline: true, preload: "auto", alt: "" });
    this.root.querySelector(".stage").prepend(media);
    this.#attach(media);
  }

  seek(time) {
    const length = Number(byId("lanes")?.ariaValueMax ?? Infinity);
    this.#setTime(Math.min(Math.max(0, time), length));
    if (this.#playable) this.#playable.currentTime = this.time + NUDGE_SECONDS;
  }

  /** Until the media can be shown, a finding's own frame stands in for it. */
  showFrame(url) {
    if (url && byId("still")) byId("still").src = url;
  }

  toggle() {
    // A pause that comes before playing has begun rejects the promise, and is no fault.
    if (this.#playable?.paused) this.#playable.play().catch(() => {});
    else this.#playable?.pause();
  }

  #attach(media) {
    this.media = media;
    this.#note("");
    // Sound with cover art has a picture that only the evidence frames show.
    if (byId("still")) byId("still").hidden = !(media instanceof HTMLAudioElement);
    media.addEventListener("error", () => this.#fail());
    if (!this.#playable) return;
    if (media.error) return this.#fail();
    this.#applySettings();
    this.seek(this.time);
    const follow = () => {
      if (media === this.media && media.readyState) this.#setTime(media.currentTime);
    };
    const followFrames = () => {
      follow();
      if (!media.paused && media === this.media) requestAnimationFrame(followFrames);
    };
    const showState = () => byId("play") && (byId("play").ariaPressed = !media.paused);
    media.addEventListener("timeupdate", follow);
    media.addEventListener("play", followFrames);
    media.addEventListener("play", showState);
    media.addEventListener("pause", showState);
    media.addEventListener("click", () => this.toggle());
    // A browser that lacks the video codec plays the sound over a blank picture, with no error.
    const needPicture = () => media.videoWidth === 0 && byId("boxes") && this.#showEvidenceOnly();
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
    if (byId("still")) byId("still").hidden = false;
    this.#note(this.root.dataset.unplayable);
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
