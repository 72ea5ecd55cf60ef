// The Measure page's two loops: one watches the entry, one plays its steps.
// Both ask components/measure/feed.py, and never have more than one request out.
(() => {
  "use strict";

  const POLL_MS = { live: 50, working: 100, idle: 400, hidden: 3000, lost: 2000 };
  const BUSY_AFTER_MS = 500; // quick work needs no progress bar
  const LIVE_REST_MS = 500; // between two drawings of a live measurement's plots
  const PLAY_MS = 9000; // roughly how long a whole measurement takes to play

  const byId = (id) => document.getElementById(id);
  const setProps = (id, props) => window.dash_clientside.set_props(id, props);
  const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

  let page = null; // the state of the entry that is open
  const isOpen = (state) => state === page && state.slider.isConnected;
  const identity = ({ id, follow }) => ({ id, ...(follow && { follow: 1 }) });
  const followed = (id) => `/?id=${id}&follow=1`;

  // Following the newest measurement waits for any form, since that belongs to the one that is open.
  const FORMS = "#measure-form, #measure-ask input:not(:placeholder-shown)";
  const isTyping = () => Boolean(document.querySelector(FORMS));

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

  // A live verdict goes to the page by itself. The plots, which are slow, follow at their own pace.
  async function hurry(state, version) {
    state.hurried = version;
    const frame = await ask("frame", { ...identity(state), brief: 1 }).catch(() => null);
    if (frame && isOpen(state) && atEnd(state)) paint(state, frame);
  }

  function redraw(state, { version, live }) {
    // One at a time, or a fast live measurement would overtake every one of them.
    const drawing = state.asked !== state.version && Date.now() - state.askedAt < 10000;
    // The longer the last one took, the longer the browser is left in peace.
    const restMs = Math.max(LIVE_REST_MS, state.shownAt - state.askedAt);
    const resting = live && Date.now() - state.shownAt < restMs;
    if (version === state.version || drawing || resting) return;
    Object.assign(state, { asked: version, askedAt: Date.now() });
    setProps("measure-version", { data: { id: state.id, version, at: state.askedAt } });
  }

  async function poll(state) {
    let workingSince = null;
    let mayChange = state.follow;
    while (isOpen(state)) {
      const waits = document.hidden && mayChange;
      const query = { ...identity(state), ...(waits && { wait: 1 }) };
      const status = await ask("status", query).catch(() => null);
      if (!isOpen(state)) return;
      if (!status) {
        showBusy("No answer from g2screen, so this page may be out of date. Still trying…", null);
        await pause(POLL_MS.lost);
        continue;
      }
      mayChange = state.follow || status.live;
      state.isLive ||= mayChange;
      const detail = { ...status.news, isLive: state.isLive, isFirst: !state.hasNews };
      if (status.news) document.dispatchEvent(new CustomEvent("measure-news", { detail }));
      state.hasNews ||= Boolean(status.news?.action);
      const isBehind = state.follow && Boolean(status.newest) && status.newest !== state.id;
      byId("measure-held").classList.toggle("shown", isBehind && isTyping());
      if (isBehind && !isTyping()) return moveTo(status.newest);
      workingSince = status.working ? (workingSince ?? Date.now()) : null;
      const slow = status.working && Date.now() - workingSince > BUSY_AFTER_MS;
      showBusy(slow ? `${status.stage}…` : "", status.fraction);
      if (status.version && !waits) {
        const isNew = status.version !== state.hurried;
        if (state.isLive && isNew && atEnd(state)) await hurry(state, status.version);
        if (isOpen(state)) redraw(state, status);
      }
      const pace = status.live ? "live" : status.working || state.follow ? "working" : "idle";
      if (!waits) await pause(POLL_MS[document.hidden ? "hidden" : pace]);
    }
  }

  function open(id, follow, hasNews = false) {
    const slider = document.createElement("input");
    Object.assign(slider, { type: "range", max: 0, ariaLabel: "Integration time" });
    slider.addEventListener("input", () => draw(page));
    byId("measure-slider").replaceChildren(slider);
    byId("measure-play").classList.remove("playing");
    page = { id, follow, hasNews, slider, zoom: {}, painted: {} };
    poll(page);
  }

  // The page stays as it is, with its view and binning. Building it anew would take a second.
  function moveTo(id) {
    history.replaceState(history.state, "", followed(id));
    setProps("measure-entry", { data: { id, follow: true } });
    setProps("measure-message", { children: null });
    open(id, true, true);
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
      const { slider, view, merge, zoom, hurried } = state;
      // Without a step it is the last, which a live measurement may have moved on from.
      const step = atEnd(state) ? {} : { step: slider.value };
      const query = { ...identity(state), view, merge, ...zoom, ...step };
      const frame = await ask("frame", query).catch(() => null);
      if (hurried !== state.hurried) state.hurried = null; // this frame may be the older one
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
    Object.assign(state, { version, shownAt: Date.now() });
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

  // The bench has begun a spot at this browser's bidding.
  document.addEventListener("measure-follow", ({ detail: id }) => {
    if (!(page && isOpen(page))) setProps("measure-location", { href: followed(id) });
    else if (page.id === id && !page.follow) moveTo(id);
    else page.follow = true;
  });

  window.dash_clientside = {
    ...window.dash_clientside,
    measure: {
      watch({ id, follow }) {
        if (!(page && isOpen(page))) open(id, follow);
        return window.dash_clientside.no_update; // the poll sets the version when there is one
      },

      show(shown, view, merge, relayout) {
        if (!page || shown?.id !== page.id) return;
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
