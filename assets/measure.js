// The Measure page's two loops: one watches the entry, one plays its steps.
// Both ask components/measure/feed.py, and never have more than one request out.
(() => {
  "use strict";

  const POLL_MS = { working: 100, idle: 400, hidden: 3000, lost: 2000 };
  const BUSY_AFTER_MS = 500; // quick work needs no progress bar
  const PLAY_MS = 9000; // roughly how long a whole measurement takes to play

  const byId = (id) => document.getElementById(id);
  const setProps = (id, props) => window.dash_clientside.set_props(id, props);
  const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

  let page = null; // the state of the entry that is open
  const isOpen = (state) => state === page && byId("measure-results")?.dataset.entry === state.id;

  // Following the newest measurement waits for what is half typed under the headline.
  const isTyping = () => byId("measure-ask").matches(":focus-within:has(input:not(:placeholder-shown))");

  async function ask(route, query) {
    const response = await fetch(`/_g2/measure/${route}?${new URLSearchParams(query)}`);
    if (!response.ok) throw new Error(response.statusText);
    return response.json();
  }

  function showBusy(text, fraction) {
    byId("measure-busy").classList.toggle("shown", Boolean(text));
    byId("measure-busy").classList.toggle("lost", fraction === null);
    if (byId("measure-stage").textContent !== text) byId("measure-stage").textContent = text;
    byId("measure-progress").value = fraction;
  }

  async function poll(state) {
    let workingSince = null;
    while (isOpen(state)) {
      const status = await ask("status", { id: state.id }).catch(() => null);
      if (!isOpen(state)) return;
      if (!status) {
        showBusy("No answer from g2screen, so this page may be out of date. Still trying…", null);
        await pause(POLL_MS.lost);
        continue;
      }
      if (state.follow && status.newest && status.newest !== state.id && !isTyping()) {
        setProps("measure-location", { href: `/?id=${status.newest}&follow=1` });
        return;
      }
      workingSince = status.working ? (workingSince ?? Date.now()) : null;
      const slow = status.working && Date.now() - workingSince > BUSY_AFTER_MS;
      showBusy(slow ? `${status.stage}…` : "", status.fraction);
      // One redraw at a time, or a fast live measurement would overtake every one of them.
      const drawing = state.asked !== state.version && Date.now() - state.askedAt < 10000;
      if (status.version && status.version !== state.version && !drawing) {
        Object.assign(state, { asked: status.version, askedAt: Date.now() });
        setProps("measure-version", { data: { version: status.version, at: state.askedAt } });
      }
      await pause(POLL_MS[document.hidden ? "hidden" : status.working ? "working" : "idle"]);
    }
  }

  function paint(state, { props, cursor }) {
    for (const [component, values] of Object.entries(props)) {
      const text = JSON.stringify(values);
      if (state.painted[component] !== text) setProps(component, values);
      state.painted[component] = text;
    }
    for (const veil of document.querySelectorAll(".veil")) {
      veil.style.setProperty("--cursor", cursor);
      veil.classList.toggle("drawn", cursor < 1);
    }
    state.slider.ariaValueText = props["measure-clock"].children;
  }

  async function draw(state) {
    state.stale = true;
    if (state.drawing) return;
    state.drawing = true;
    while (state.stale && isOpen(state)) {
      state.stale = false;
      const { id, slider, view, merge, zoom } = state;
      const query = { id, step: slider.value, view, merge, ...zoom };
      const frame = await ask("frame", query).catch(() => null);
      if (!frame) state.version = state.asked = null; // so that the poll starts afresh
      else if (isOpen(state)) paint(state, frame);
      await pause(0); // let the browser draw before the next one
    }
    state.drawing = false;
  }

  const atEnd = ({ slider }) => slider.value === slider.max;

  function seek(state, step) {
    state.slider.value = step;
    draw(state);
  }

  function setPlaying(state, playing) {
    clearInterval(state.timer);
    state.timer = null;
    byId("measure-play").classList.toggle("playing", playing);
    if (!playing) return;
    if (atEnd(state)) seek(state, 0);
    const steps = Number(state.slider.max) + 1;
    const tickMs = Math.min(Math.max(PLAY_MS / steps, 100), 600);
    const stride = Math.max(Math.round((steps * tickMs) / PLAY_MS), 1);
    state.timer = setInterval(() => {
      if (!isOpen(state)) clearInterval(state.timer);
      else if (atEnd(state)) setPlaying(state, false);
      else if (!state.drawing) seek(state, state.slider.valueAsNumber + stride);
    }, tickMs);
  }

  // A new result keeps the player where it is, unless it was at the end.
  function load(state, { version, steps }) {
    state.version = version;
    if (!steps) return;
    const step = atEnd(state) ? steps - 1 : state.slider.value;
    Object.assign(state.slider, { max: steps - 1, value: step, disabled: steps < 2 });
    setProps("measure-play", { disabled: steps < 2 });
  }

  // True if the user zoomed, or double-clicked to undo it.
  function zoom(state, relayout) {
    const [from, to] = [0, 1].map((end) => relayout?.[`xaxis.range[${end}]`]);
    if (relayout?.["xaxis.autorange"]) state.zoom = {};
    else if (from !== undefined && to !== undefined) state.zoom = { from, to };
    else return false;
    state.painted = {}; // Plotly has changed the figure itself
    setProps("measure-curve", { relayoutData: null }); // so that the same gesture counts again
    return true;
  }

  document.addEventListener("click", ({ target }) => {
    if (target.closest("#measure-play")) setPlaying(page, !page.timer);
    if (target.closest(".opens-settings")) byId("measure-settings").click();
  });

  window.dash_clientside = {
    ...window.dash_clientside,
    measure: {
      watch({ id, follow }) {
        const slider = document.createElement("input");
        Object.assign(slider, { type: "range", max: 0, ariaLabel: "Integration time" });
        slider.addEventListener("input", () => draw(page));
        byId("measure-slider").replaceChildren(slider);
        page = { id, follow, slider, zoom: {}, painted: {} };
        poll(page);
        return window.dash_clientside.no_update; // the poll sets the version when there is one
      },

      show(shown, view, merge, relayout) {
        if (!page || !shown) return;
        const isNew = shown.version !== page.version;
        const changed = isNew || view !== page.view || merge !== page.merge;
        if (isNew) load(page, shown);
        if (view !== page.view) {
          page.zoom = {};
          setProps("measure-bins", { disabled: view === "long" });
        }
        Object.assign(page, { view, merge });
        if ((zoom(page, relayout) || changed) && shown.steps) draw(page);
      },
    },
  };
})();
