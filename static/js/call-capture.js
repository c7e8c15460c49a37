// Turns the microphone and the camera into the pieces and frames of a call.

const PIECE_MS = 3000;
const FRAME_MS = 1000;
const JPEG_QUALITY = 0.8;
// The browser's own clean-up would alter the voice, and cancel one that the speakers play.
const RAW_SOUND = { echoCancellation: false, noiseSuppression: false, autoGainControl: false };

function asDataUrl(blob) {
  return new Promise((resolve, reject) => {
    const reader = new FileReader();
    reader.onload = () => resolve(reader.result);
    reader.onerror = () => reject(reader.error);
    reader.readAsDataURL(blob);
  });
}

export class Capture {
  #recorder = null;
  #frameTimer = null;
  #sending = Promise.resolve();

  static async open(video, useCamera) {
    const picture = useCamera && { width: { ideal: 640 }, height: { ideal: 480 } };
    const stream = await navigator.mediaDevices.getUserMedia({ audio: RAW_SOUND, video: picture });
    return new Capture(video, stream);
  }

  constructor(video, stream) {
    this.video = Object.assign(video, { srcObject: stream, hidden: !stream.getVideoTracks().length });
    this.stream = stream;
  }

  /** Calls `send(type, data)` with each piece and frame. It starts only once. */
  start(send) {
    if (this.#recorder) return;
    this.#recorder = new MediaRecorder(new MediaStream(this.stream.getAudioTracks()));
    this.#recorder.ondataavailable = ({ data }) => {
      // In a chain, because a slice can be read only after the one before it.
      if (data.size) this.#sending = this.#sending.then(async () => send("audio", await asDataUrl(data)));
    };
    this.#recorder.start(PIECE_MS);
    const canvas = document.createElement("canvas");
    this.#frameTimer = setInterval(() => {
      if (!this.video.videoWidth) return;
      Object.assign(canvas, { width: this.video.videoWidth, height: this.video.videoHeight });
      canvas.getContext("2d").drawImage(this.video, 0, 0);
      send("video", canvas.toDataURL("image/jpeg", JPEG_QUALITY));
    }, FRAME_MS);
  }

  /** Resolves once the last piece has been sent. */
  async stop() {
    clearInterval(this.#frameTimer);
    if (this.#recorder?.state === "recording") {
      await new Promise((resolve) => {
        this.#recorder.onstop = resolve;
        this.#recorder.stop();
      });
    }
    for (const track of this.stream.getTracks()) track.stop();
    Object.assign(this.video, { srcObject: null, hidden: true });
    await this.#sending;
  }
}
