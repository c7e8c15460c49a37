// Plays the media, and keeps the time by itself while there is none to play.

const SPEEDS = [1, 1.5, 2, 0.5];
const STEP_SECONDS = 5;
// A time that was rounded down would show the frame before the one that was flagged.
const NUDGE_SECONDS = 0.002;

/** Sends a `time` event whenever `time` changes. */
export class Player extends EventTarget {
  time = 0;
  media = null;
  #speed = SPEEDS[0];
  #sound = document.documentElement.dataset.mute === "off";
  #lacksPicture = true;
  #wantsEvidence = false;
  // A live stream has only clips, each with its place on the stream's clock.
  #clips = null;
  #clip = null;

  constructor(root) {
    super();
    this.root = root;
    this.#part("play")?.addEventListener("click", () => this.toggle());
    this.#part("back")?.addEventListener("click", () => this.seek(this.time - STEP_SECONDS));
    this.#part("forward")?.addEventListener("click", () => this.seek(this.time + STEP_SECONDS));
    this.#part("speed")?.addEventListener("click", ({ currentTarget }) => {
      this.#speed = SPEEDS[(SPEEDS.indexOf(this.#speed) + 1) % SPEEDS.length];
      currentTarget.textContent = `${this.#speed}×`;
      this.#applySettings();
    });
    this.#part("sound")?.addEventListener("click", ({ currentTarget }) => {
      currentTarget.ariaPressed = this.#sound = !this.#sound;
      this.#applySettings();
    });
    this.#part("frame")?.addEventListener("click", () => this.#showEvidence(!this.#wantsEvidence));
    // For those who cannot hold a key down. It lasts until the next item.
    this.#part("reveal")?.addEventListener("click", ({ currentTarget }) => {
      currentTarget.ariaPressed = root.closest("main").classList.toggle("revealed");
    });
    if (this.#part("sound")) this.#part("sound").ariaPressed = this.#sound;
    if (this.#part("play")) this.#part("play").disabled = true;
    if (this.#part("media")) this.#attach(this.#part("media"));
    if (root.dataset.clips) this.#playClips();
  }

  #part(id) {
    return this.root.querySelector(`#${id}`);
  }

  get #playable() {
    return this.media instanceof HTMLMediaElement ? this.media : null;
  }

  get #mediaTime() {
    return this.time - (this.#clip?.start ?? 0) + NUDGE_SECONDS;
  }

  /** Browsers limit how many players a page has, and one that was taken out still counts. */
  close() {
    const media = this.#playable;
    this.media = null;
    media?.removeAttribute("src");
    media?.load();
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
    // A floating window would show the picture without its blur.
    media.disablePictureInPicture = true;
    this.root.querySelector(".stage").prepend(media);
    this.#attach(media);
  }

  seek(time) {
    this.#showEvidence(false);
    const length = Number(this.#part("lanes")?.ariaValueMax ?? Infinity);
    this.#setTime(Math.min(Math.max(0, time), length));
    if (this.#clips) this.#changeClip();
    if (this.#playable) this.#playable.currentTime = this.#mediaTime;
  }

  /** A finding's own frame stands in for media that cannot be shown, or that does not show it. */
  setEvidence(url, isOffScreen) {
    if (!url || !this.#part("still")) return;
    this.#part("still").src = url;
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
    this.#part("still")?.addEventListener("load", ({ target }) => {
      this.#part("boxes")?.setAttribute("viewBox", `0 0 ${target.naturalWidth} ${target.naturalHeight}`);
    });
  }

  /** Clips can overlap, and the one that runs on longest shows most of what follows. */
  #changeClip() {
    const holding = this.#clips.filter(({ start, end }) => start <= this.time && this.time < end);
    const clip = holding.sort((one, other) => other.end - one.end)[0] ?? null;
    if (clip && clip.start === this.#clip?.start && this.media) return;
    this.media?.remove();
    [this.media, this.#clip] = [null, clip];
    Object.assign(this.#part("play"), { disabled: true, ariaPressed: false });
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
    const showState = () => this.#part("play") && (this.#part("play").ariaPressed = !media.paused);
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
    if (this.#part("play")) this.#part("play").disabled = false;
  }

  #fail() {
    this.failedUrl = this.media.getAttribute("src");
    this.media.remove();
    this.media = null;
    if (this.#part("play")) Object.assign(this.#part("play"), { disabled: true, ariaPressed: false });
    this.#showEvidenceOnly();
  }

  #showEvidenceOnly() {
    this.#lacksPicture = true;
    this.#showEvidence(false);
    this.#note(this.root.dataset.unplayable);
  }

  #showEvidence(wanted) {
    this.#wantsEvidence = wanted;
    if (this.#part("still")) this.#part("still").hidden = !(wanted || this.#lacksPicture);
    if (this.#part("frame")) this.#part("frame").ariaPressed = !this.#part("still").hidden;
  }

  #note(text) {
    Object.assign(this.#part("stage-note"), { textContent: text, hidden: !text });
    delete this.#part("stage-note").dataset.busy;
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
