// The bench's bar on Measure. It shows the state from components/measure/bench_bar.py, which is the
// same in every browser, and sends the commands.
(() => {
  "use strict";

  const POLL_MS = { connected: 250, idle: 1500, away: 200 };
  const REFUSAL_MS = 8000;

  const byId = (id) => document.getElementById(id);
  const button = (command) => document.querySelector(`#bench [data-bench="${command}"]`);
  const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

  let shown = null;
  let commands = Promise.resolve(); // one at a time, in the order of the presses
  let commandCount = 0;
  let refusal = { text: "", until: 0 };
  let awaited = null; // set while the page is to move to the first entry that is not `other`

  function setText(element, text) {
    if (element.textContent !== text) element.textContent = text;
  }

  function drawTrace({ trace, tracePoints }) {
    const canvas = byId("bench-trace");
    const width = (canvas.width = canvas.clientWidth * devicePixelRatio);
    const height = (canvas.height = canvas.clientHeight * devicePixelRatio);
    const top = 1.1 * Math.max(1, ...trace.flat());
    const pen = canvas.getContext("2d");
    pen.lineWidth = 1.3 * devicePixelRatio;
    ["a", "b"].forEach((name, detector) => {
      pen.strokeStyle = getComputedStyle(byId(`bench-rate-${name}`), "::before").color;
      pen.beginPath();
      trace.forEach((rates, index) => {
        const x = width * (1 - (trace.length - 1 - index) / tracePoints);
        pen.lineTo(x, height * (1 - rates[detector] / top));
      });
      pen.stroke();
    });
  }

  function show(state) {
    const bar = byId("bench");
    if (!bar) return;
    shown = state;
    if (state.refusal) refusal = { text: state.refusal, until: Date.now() + REFUSAL_MS };
    const warning = Date.now() < refusal.until ? refusal.text : state.warning;
    bar.classList.toggle("shown", state.connected || Boolean(warning));
    bar.classList.toggle("connected", state.connected);
    bar.classList.toggle("measuring", state.measuring);
    setText(byId("bench-spot"), state.spot);
    setText(byId("bench-hint"), state.hint);
    setText(byId("bench-warning"), warning);
    setText(byId("bench-rate-a"), state.rates[0] ?? "");
    setText(byId("bench-rate-b"), state.rates[1] ?? "");
    setText(button("measure"), state.begun ? "Measure on" : "Start");
    setText(button("disconnect"), state.connected && !state.speed ? "Disconnect" : "Close");
    button("stop-by-itself").ariaPressed = state.stopsByItself;
    byId("bench-speeds").hidden = !state.speed;
    for (const each of byId("bench-speeds").children) {
      each.ariaPressed = each.dataset.bench === `speed-${state.speed}`;
    }
    if (state.connected) drawTrace(state);
    if (awaited && state.entry && state.entry !== awaited.other) {
      awaited = null;
      document.dispatchEvent(new CustomEvent("measure-follow", { detail: state.entry }));
    }
  }

  const fetchState = (route, method) =>
    fetch(`/_g2/bench/${route}`, { method })
      .then((response) => (response.ok ? response.json() : null))
      .catch(() => null);

  function send(command) {
    refusal.until = 0;
    commandCount += 1;
    commands = commands.then(async () => {
      const state = await fetchState(command, "POST");
      if (state && !state.refusal && ["simulate", "measure", "next"].includes(command)) {
        awaited = { other: null };
      }
      if (state) show(state);
    });
  }

  async function poll() {
    for (let bar = null, dueAt = 0; ; await pause(bar && shown?.connected ? 50 : POLL_MS.away)) {
      const isNewPage = bar !== byId("bench");
      bar = byId("bench");
      if (!bar) awaited = null;
      if (!bar || document.hidden || (!isNewPage && Date.now() < dueAt)) continue;
      if (isNewPage && shown) show({ ...shown, refusal: null });
      await commands;
      const before = commandCount;
      const state = await fetchState("state", "GET");
      if (state && before === commandCount) show(state); // or it may be from before a command
      dueAt = Date.now() + POLL_MS[state?.connected ? "connected" : "idle"];
    }
  }

  document.addEventListener("click", ({ target }) => {
    const command = target.closest("[data-bench]")?.dataset.bench;
    if (command) send(command);
    if (target.closest(".follows-bench")) awaited = { other: shown?.entry };
  });

  document.addEventListener("keydown", (event) => {
    const isPlain = !(event.repeat || event.ctrlKey || event.metaKey || event.altKey);
    const isTyped = event.target.closest("input:not([type=range], [type=radio]), textarea");
    const isReady = byId("bench")?.classList.contains("connected") && !byId("connect-start");
    if (event.key?.toLowerCase() === "n" && isPlain && !isTyped && isReady) send("next");
  });

  poll();
})();
