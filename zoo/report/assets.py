"""The page's style sheet and script. Without the script, the players still work."""

STYLE = """
:root { color-scheme: light dark; --page: #f5f5f2; --card: #fff; --ink: #1c1e21; --dim: #5d636b;
  --line: #d9dad6; --alert: #fff3d6; --own: #5d636b }
@media (prefers-color-scheme: dark) {
  :root { --page: #141518; --card: #1f2125; --ink: #e9eaec; --dim: #a3a8b0; --line: #3a3d43;
    --alert: #3d3212 }
}
* { box-sizing: border-box }
body { margin: 0; background: var(--page); color: var(--ink); font: 16px/1.45 system-ui, sans-serif;
  overflow-wrap: anywhere }
main { max-width: 60rem; margin: auto; padding: clamp(.6rem, 3vw, 1.5rem); display: grid; gap: .8rem;
  grid-template-columns: minmax(0, 1fr) }
h1 { font-size: 1.6rem; line-height: 1.2; margin: .3rem 0 }
h2, summary { font-size: 1.05rem; font-weight: 600; margin: 0 }
summary { cursor: pointer }
p, ul { margin: .4rem 0 0 }
ul { padding-left: 1.2rem }
a { color: inherit }
.note, dt, th, .axis { color: var(--dim); font-size: .82rem; font-weight: 400 }
section, details { background: var(--card); border: 1px solid var(--line); border-radius: .6rem;
  padding: .8rem; min-width: 0 }
.warnings { background: var(--alert) }
.panels { display: grid; gap: .8rem; grid-template-columns: repeat(auto-fit, minmax(min(19rem, 100%), 1fr)) }
dl { display: flex; flex-wrap: wrap; gap: .3rem 1.4rem; margin: .4rem 0 0 }
dd { margin: 0; font-variant-numeric: tabular-nums }
.track { border-left: .3rem solid var(--own) }
.track.playing { outline: 2px solid var(--own) }
.track header { display: flex; flex-wrap: wrap; justify-content: space-between; align-items: center;
  gap: 0 1.4rem; margin-bottom: .5rem }
.track header dl { margin: 0 }
.track h2 a { margin-left: .4rem }
.spectrogram { position: relative; cursor: pointer; border-radius: .3rem; overflow: hidden }
.spectrogram img { display: block; width: 100%; height: clamp(6rem, 16vw, 9rem) }
.spectrogram span { position: absolute; top: 0; left: 0; padding: 0 .3rem; font-size: .72rem; color: #fff;
  background: #0009 }
.spectrogram::after { content: ""; position: absolute; top: 0; bottom: 0; left: var(--at, -2px); width: 2px;
  background: #fff }
.axis { display: flex; justify-content: space-between }
audio { display: block; width: 100%; height: 2.5rem; margin-top: .3rem }
.activity { display: block; width: 100%; height: 1.8rem; margin-top: .6rem; fill: var(--own); opacity: .55 }
.turns { display: block; width: 100%; height: 1.1rem; margin-bottom: .4rem; background: var(--page) }
.paths { display: block; width: 100%; height: 14rem; background: var(--page) }
.paths path { fill: none; stroke-width: 2.5; vector-effect: non-scaling-stroke }
.compass, .trace { display: block; width: 100%; max-width: 28rem; margin: .5rem auto; border-radius: .3rem }
.compass { max-width: 20rem; font-size: 11px; text-anchor: middle }
.compass text { fill: var(--dim); dominant-baseline: central }
.compass .number { fill: #fff; font-weight: 700 }
.ring { fill: none; stroke: var(--line) }
.wide { overflow-x: auto }
table { border-collapse: collapse; width: 100%; margin-top: .4rem; font-variant-numeric: tabular-nums }
th, td { padding: .2rem .4rem; text-align: right; white-space: nowrap; border-bottom: 1px solid var(--line) }
meter { width: 100%; min-width: 6rem }
pre { white-space: pre-wrap; font-size: .82rem; margin: .6rem 0 0 }
"""

SCRIPT = """
const tracks = [...document.querySelectorAll(".track")];
const players = tracks.map(track => track.querySelector("audio"));
let current = players[0];

function showPosition() {
  const share = current.currentTime / current.duration || 0;
  document.body.style.setProperty("--at", `${100 * share}%`);
}
function follow() {
  showPosition();
  if (!current.paused) requestAnimationFrame(follow);
}
function take(player) {
  if (player === current) return;
  current.pause();
  player.currentTime = current.ended ? 0 : current.currentTime;
  current = player;
}
tracks.forEach((track, index) => {
  const player = players[index], picture = track.querySelector(".spectrogram");
  player.addEventListener("play", () => { take(player); track.classList.add("playing"); follow(); });
  player.addEventListener("pause", () => track.classList.remove("playing"));
  player.addEventListener("seeking", () => {
    if (player !== current) { current.pause(); current = player; }
    showPosition();
  });
  picture.addEventListener("click", event => {
    const box = picture.getBoundingClientRect();
    take(player);
    player.currentTime = (event.clientX - box.left) / box.width * player.duration || 0;
    player.play();
  });
});
if (window.frameElement) {
  const fit = () => { frameElement.style.height = `${Math.ceil(document.body.offsetHeight) + 1}px`; };
  new ResizeObserver(fit).observe(document.body);
}
"""
