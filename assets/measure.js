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
      if (state.follow && status.newest && status.newest !== state.id) {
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

  async function draw(state) {
    state.stale = true;
    if (state.drawing) return;
    state.drawing = true;
    while (state.stale && isOpen(state)) {
      state.stale = false;
      const { id, step, view, merge, zoom } = state;
      const frame = await ask("frame", { id, step, view, merge, ...zoom }).catch(() => null);
      if (!frame) state.version = state.asked = null; // so that the poll starts afresh
      if (!frame || !isOpen(state)) continue;
      for (const [component, props] of Object.entries(frame.props)) setProps(component, props);
      for (const veil of document.querySelectorAll(".veil")) {
        veil.style.setProperty("--cursor", frame.cursor);
        veil.classList.toggle("drawn", frame.cursor < 1);
      }
      await pause(0); // let the browser draw before the next one
    }
    state.drawing = false;
  }

  function setPlaying(state, playing) {
    clearInterval(state.timer);
    state.timer = null;
    const button = byId("measure-play");
    button?.classList.toggle("playing", playing);
    if (!playing) return;
    if (state.step >= state.steps - 1) setProps("measure-slider", { value: 0 });
    const tickMs = Math.min(Math.max(PLAY_MS / state.steps, 100), 700);
    const stride = Math.max(Math.round((state.steps * tickMs) / PLAY_MS), 1);
    state.timer = setInterval(() => {
      if (!isOpen(state)) return clearInterval(state.timer);
      if (state.drawing) return;
      if (state.step >= state.steps - 1) return setPlaying(state, false);
      setProps("measure-slider", { value: Math.min(state.step + stride, state.steps - 1) });
    }, tickMs);
  }

  // A new result keeps the player where it is, unless it was at the end.
  function load(state, { version, steps }) {
    const atEnd = state.step >= state.steps - 1;
    Object.assign(state, { version, steps });
    if (!steps) return;
    state.step = atEnd ? steps - 1 : Math.min(state.step, steps - 1);
    setProps("measure-slider", { max: Math.max(steps - 1, 1), value: state.step, disabled: steps < 2 });
    setProps("measure-play", { disabled: steps < 2 });
  }

  // True if the user zoomed, or double-clicked to undo it.
  function zoom(state, relayout) {
    const [from, to] = [0, 1].map((end) => relayout?.[`xaxis.range[${end}]`]);
    if (relayout?.["xaxis.autorange"]) state.zoom = {};
    else if (from !== undefined && to !== undefined) state.zoom = { from, to };
    else return false;
    setProps("measure-curve", { relayoutData: null }); // so that the same gesture counts again
    return true;
  }

  document.addEventListener("click", ({ target }) => {
    if (target.closest("#measure-play")) setPlaying(page, !page.timer);
    if (target.closest(".opens-settings")) byId("measure-settings").click();
  });

  document.addEventListener("keydown", ({ key, target }) => {
    if (key === "Enter" && target.matches("#measure-form .mantine-TextInput-input")) {
      byId("measure-apply").click();
    }
  });

  window.dash_clientside = {
    ...window.dash_clientside,
    measure: {
      watch({ id, follow }) {
        page = { id, follow, step: 0, steps: 0, zoom: {} };
        poll(page);
        return window.dash_clientside.no_update; // the poll sets the version when there is one
      },

      show(shown, step, view, merge, relayout) {
        if (!page || !shown) return;
        const { triggered } = window.dash_clientside.callback_context;
        const changed = (id) => triggered.some(({ prop_id }) => prop_id.startsWith(`${id}.`));
        const picture = () => [page.step, page.view, page.merge].join();
        const before = picture();
        if (changed("measure-shown")) load(page, shown);
        else if (changed("measure-slider")) page.step = step;
        if (view !== page.view) page.zoom = {};
        Object.assign(page, { view, merge });
        const zoomed = zoom(page, relayout);
        if (page.steps && (changed("measure-shown") || zoomed || picture() !== before)) draw(page);
      },
    },
  };
})();
