// The "Try a call" page: starts and ends the call, and shows its results and warnings.

import { Capture } from "./call-capture.js";
import { CallSocket, SignedOut } from "./call-socket.js";

const MOST_RESULTS = 200;

const byId = (id) => document.getElementById(id);
const words = byId("call").dataset;
const signals = [...document.querySelectorAll("[data-signal]")];
let call = null;

function showState(state) {
  byId("status").textContent = words[state];
  const isOver = state === "idle" || state === "ended";
  byId("start").hidden = byId("use-camera").disabled = !isOver;
  byId("hang-up").hidden = isOver;
  byId("hang-up").disabled = !call;
  for (const control of byId("say").elements) control.disabled = state !== "liveCall";
}

function showProblem(text) {
  byId("problem").hidden = !text;
  byId("problem").lastElementChild.textContent = text;
}

function showLevel(level) {
  [...byId("levels").children].forEach((step, index) => {
    step.ariaCurrent = index + 1 === level ? "step" : null;
  });
}

function addResult(name, text, isRisk) {
  const row = byId("result").content.firstElementChild.cloneNode(true);
  const seconds = Math.floor((Date.now() - call.began) / 1000);
  const clock = `${Math.floor(seconds / 60)}:${String(seconds % 60).padStart(2, "0")}`;
  [clock, name, text].forEach((part, index) => (row.children[index].textContent = part));
  row.classList.toggle("risk", isRisk);
  byId("results").prepend(row);
  byId("results").children[MOST_RESULTS]?.remove();
}

function showSignal(signal, { is_risk, confidence, message }) {
  signal.classList.toggle("risk", is_risk);
  signal.querySelector("progress").value = confidence;
  signal.querySelector("span").textContent = message;
}

function warn({ target_level, config }) {
  // A socket that connects again is told the level again.
  if (target_level <= call.level) return;
  call.level = target_level;
  showLevel(target_level);
  addResult("", config.ui_message, true);
  if (!config.show_full_screen_warning) return;
  byId("warning-text").textContent = config.ui_message.replace(/^\P{L}+/u, "");
  Object.assign(byId("warning"), { returnValue: "" }).dataset.level = target_level;
  if (!byId("warning").open) byId("warning").showModal();
}

function onMessage(message) {
  if (!call) return;
  if (message.type === "detection_result") {
    const signal = signals.find(({ dataset }) => dataset.signal === message.detection_type);
    showSignal(signal, message);
    addResult(signal.firstElementChild.textContent, message.message, message.is_risk);
  } else if (message.type === "control") {
    warn(message);
  } else if (message.type === "error" || message.type === "notice") {
    addResult("", message.message, message.type === "error");
  }
}

async function start() {
  if (!navigator.mediaDevices) return showProblem(words.insecure);
  showProblem("");
  showLevel(1);
  byId("results").replaceChildren();
  for (const signal of signals) showSignal(signal, { is_risk: false, confidence: 0, message: "" });
  showState("connecting");
  let capture;
  try {
    capture = await Capture.open(byId("camera"), byId("use-camera").checked);
  } catch (error) {
    showState("idle");
    return showProblem(`${words.noDevice} ${error.message}`);
  }
  const socket = new CallSocket(words, {
    open() {
      showState("liveCall");
      capture.start((type, data) => socket.send(type, data));
    },
    lost: () => showState("connecting"),
    message: onMessage,
    ended: hangUp,
  });
  call = { socket, capture, level: 1, began: Date.now() };
  showState("connecting");
  try {
    await socket.start();
  } catch (error) {
    await hangUp(error instanceof SignedOut ? words.signedOut : words.unreachable);
  }
}

async function hangUp(problem = "") {
  if (!call) return;
  const { socket, capture } = call;
  call = null;
  showState("ending");
  await capture.stop();
  socket.close();
  showState("ended");
  showProblem(problem);
}

byId("start").addEventListener("click", start);
byId("hang-up").addEventListener("click", () => hangUp());
byId("warning").addEventListener("close", ({ target }) => target.returnValue === "leave" && hangUp());
byId("say").addEventListener("submit", (event) => {
  event.preventDefault();
  call?.socket.send("text", byId("words").value);
  byId("words").value = "";
});
