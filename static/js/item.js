// The item page: starts the player, renews the claim, and shows what changes while it is open.

import { Player } from "./player.js";
import { BACKGROUND, BUSY_SECONDS, csrfHeader, isBusy, poll } from "./polling.js";
import { followPlayer } from "./timeline.js";

const byId = (id) => document.getElementById(id);
const item = byId("item").dataset;
const player = byId("player") && new Player(byId("player"));
if (player) followPlayer(player);

async function watch() {
  const body = new URLSearchParams({ reviews_seen: item.reviewsSeen, findings: item.findings });
  const headers = { ...BACKGROUND, ...csrfHeader() };
  const response = await fetch(item.watch, { method: "POST", headers, body });
  if (response.status === 404) return location.assign(location.pathname);
  if (!response.ok) throw new Error(response.statusText);
  const { stage, progress, playback, news } = await response.json();
  // Not reload(), which would post a refused decision again.
  if (stage !== item.stage) return location.replace(location.pathname);
  if (byId("progress")) byId("progress").value = progress;
  if (!("held" in item)) Object.assign(byId("news"), { textContent: news, hidden: !news });
  player?.offer(playback);
}

poll(watch, () => (isBusy() ? BUSY_SECONDS : Number(item.renewSeconds)));
